package audit_test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/gatekeeper/audit"
)

type health = gatekeeperv1.AuditHealthRecord

func TestWatchdogTellsAStallABacklogAndAHalfFullStore(t *testing.T) {
	judge, now := audit.NewWatchdog(), time.Now()
	for _, step := range []struct {
		what     string
		after    time.Duration
		status   *status
		fullness float64
		want     *health
	}{
		{"events wait", 0, &status{UnsealedCount: 1}, 0, &health{}},
		{"not yet for long", 30 * time.Second, &status{UnsealedCount: 1}, 0, &health{}},
		{"for too long", time.Second, &status{UnsealedCount: 1}, 0, &health{SealingStalled: true}},
		{"the head moves", time.Minute, &status{HeadSequence: 1, UnsealedCount: 1}, 0, &health{}},
		{"nothing waits", time.Hour, &status{HeadSequence: 1}, 0.5, &health{}},
		{"the store fills", 0, &status{HeadSequence: 1}, 0.51, &health{StoreHalfFull: true}},
		{"files keep up", 0, &status{HeadSequence: 60_000, FileSequence: 10_000}, 0, &health{}},
		{"sealing lags", 0, &status{HeadSequence: 60_000, FileSequence: 10_000, UnsealedCount: 1}, 0, &health{BacklogLarge: true}},
		{"syslog lags", 0, &status{HeadSequence: 60_000, FileSequence: 60_000, SyslogSequence: proto.Int64(0)}, 0, &health{BacklogLarge: true}},
	} {
		now = now.Add(step.after)
		if got := judge(step.status, step.fullness, now); !proto.Equal(got, step.want) {
			t.Errorf("%s: got {%v}, want {%v}", step.what, got, step.want)
		}
	}
}

func TestEachFindingOfTheWatchdogIsAnAlert(t *testing.T) {
	s := newScene(t)
	for want, found := range map[string]*health{
		"not being sealed": {SealingStalled: true}, "arrive faster": {BacklogLarge: true}, "half of its quota": {StoreHalfFull: true},
	} {
		// The real watchdog may put the record right before the alerts are read.
		s.await("an alert says "+want, func(*status) bool {
			s.must(s.Store.Update(t.Context(), func(tx *store.Tx) error {
				policy.AuditHealth.Put(tx, policy.Only, found)
				return nil
			}))
			list, err := gatekeeperv1.NewAlertServiceClient(s.Root()).ListAlerts(t.Context(), &gatekeeperv1.ListAlertsRequest{})
			s.must(err)
			return strings.Contains(list.String(), want)
		})
	}
}
