package console

import (
	"fmt"
	"slices"
	"time"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/query"
)

const (
	chartPeriod = 7 * 24 * time.Hour
	chartPoints = 120
)

// A chart plots recent scores, oldest first, on the three bands. Positions are percentages from the top left.
type chart struct {
	Lower, Upper int32
	// LowerY and UpperY are the boundaries' positions, and Middle the height between them.
	LowerY, UpperY, Middle int32
	Points                 []point
	From, To               time.Time
}

type point struct {
	X, Y        float64
	Tone, Title string
}

// chart returns nil if the user may not see scores.
func (v *visit) chart() (*chart, error) {
	if !v.may(trustv1.ExecutedCommandService_ListExecutedCommands_FullMethodName, false) {
		return nil, nil
	}
	settings, err := v.trustSettings()
	if err != nil {
		return nil, err
	}
	all, since := &trustv1.ListExecutedCommandsResponse{}, v.config.Now().Add(-chartPeriod).UTC().Format(time.RFC3339)
	filter := fmt.Sprintf("-vserver %s -date >=%s", query.Quote(settings.GetTenant()), since)
	if err := v.listAll(trustv1.ExecutedCommandService_ListExecutedCommands_FullMethodName, filter, all); err != nil {
		return nil, err
	}
	commands := all.GetExecutedCommands()
	slices.SortStableFunc(commands, func(a, b *trustv1.ExecutedCommand) int {
		return a.GetExecuteTime().AsTime().Compare(b.GetExecuteTime().AsTime())
	})
	return plot(settings, commands[max(0, len(commands)-chartPoints):]), nil
}

func plot(settings *trustv1.Settings, commands []*trustv1.ExecutedCommand) *chart {
	c := &chart{Lower: settings.GetLowerChallengeBoundary(), Upper: settings.GetUpperChallengeBoundary()}
	c.LowerY, c.UpperY, c.Middle = 100-c.Lower, 100-c.Upper, c.Upper-c.Lower
	for i, command := range commands {
		c.Points = append(c.Points, point{
			X: 100 * (float64(i) + 0.5) / float64(len(commands)), Y: float64(100 - command.GetScore()), Tone: enumBadge("", command.GetResult()).Tone,
			Title: fmt.Sprintf("%d: %s, %s", command.GetScore(), command.GetUsername(), command.GetOperation()),
		})
		c.From, c.To = commands[0].GetExecuteTime().AsTime(), command.GetExecuteTime().AsTime()
	}
	return c
}

// trustSettings returns those of the user's own tenant.
func (v *visit) trustSettings() (*trustv1.Settings, error) {
	listed, err := trustv1.NewSettingsServiceClient(v.conn).ListSettings(v.ctx, &trustv1.ListSettingsRequest{Filter: "-vserver " + query.Quote(v.me.GetTenant())})
	if len(listed.GetSettings()) == 0 {
		return nil, err
	}
	return listed.GetSettings()[0], nil
}
