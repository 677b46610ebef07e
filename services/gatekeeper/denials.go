package gatekeeper

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	denialInterval = 10 * time.Second
	// maxDenialKinds bounds the events of one interval. Further denials are counted by reason alone.
	maxDenialKinds = 200
	// deniedParametersShown and deniedValueShown bound the size of such an event.
	deniedParametersShown = 32
	deniedValueShown      = 256
	denialWriteTimeout    = 2 * time.Second
)

// denials audits the denials of the first three steps. Anyone can cause those
// at will, so the first of a kind is written at once and its repeats are counted.
type denials struct {
	store *store.Store
	log   *slog.Logger

	mu      sync.Mutex
	repeats map[denialKind]*decisionv1.Event
}

type denialKind struct{ user, client, address, operation, reason string }

func newDenials(s *store.Store, log *slog.Logger) *denials {
	return &denials{store: s, log: log, repeats: map[denialKind]*decisionv1.Event{}}
}

// record never fails: a denial stands whether or not it could be logged.
func (d *denials) record(ctx context.Context, event *decisionv1.Event) {
	if d.first(event) {
		d.write(ctx, event)
	}
}

// first reports whether event is the first of its kind lately, and otherwise counts it.
func (d *denials) first(event *decisionv1.Event) bool {
	kind := denialKind{event.GetUserId(), event.GetClient(), event.GetAddress(), event.GetOperation(), event.GetReason()}
	if kind.reason == reason.UnknownOperation.Name {
		kind.operation = ""
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.repeats[kind] == nil && len(d.repeats) < maxDenialKinds {
		event.Parameters = shortened(event.GetParameters())
		summary := proto.CloneOf(event)
		summary.DecisionId, summary.Parameters, summary.Operation = "", nil, kind.operation
		d.repeats[kind] = summary
		return true
	}
	if d.repeats[kind] == nil {
		kind = denialKind{reason: kind.reason}
	}
	if d.repeats[kind] == nil {
		d.repeats[kind] = &decisionv1.Event{Kind: event.GetKind(), TenantId: policy.Cluster, Outcome: event.GetOutcome(), Reason: kind.reason}
	}
	d.repeats[kind].Count++
	return false
}

func shortened(parameters map[string]string) map[string]string {
	short := make(map[string]string, len(parameters))
	names := slices.Sorted(maps.Keys(parameters))
	for _, name := range names[:min(len(names), deniedParametersShown)] {
		short[name] = fmt.Sprintf("%.*s", deniedValueShown, parameters[name])
	}
	return short
}

// run writes the counts at intervals, and once more when ctx ends.
func (d *denials) run(ctx context.Context) {
	ticker := time.NewTicker(denialInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
		d.flush(ctx)
	}
}

func (d *denials) flush(ctx context.Context) {
	d.mu.Lock()
	repeats := d.repeats
	d.repeats = map[denialKind]*decisionv1.Event{}
	d.mu.Unlock()
	var writing sync.WaitGroup
	for _, summary := range repeats {
		if summary.GetCount() > 0 {
			summary.Message = fmt.Sprintf("%d more denial(s) of this kind within %s", summary.GetCount(), denialInterval)
			writing.Go(func() { d.write(ctx, summary) })
		}
	}
	writing.Wait()
}

// write outlives ctx, so that hanging up does not keep a denial out of the log.
func (d *denials) write(ctx context.Context, event *decisionv1.Event) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), denialWriteTimeout)
	defer cancel()
	if err := d.store.Audit(ctx, event); err != nil {
		d.log.Warn("a denial could not be audited", "reason", event.GetReason(), "decision_id", event.GetDecisionId(), "error", err)
	}
}
