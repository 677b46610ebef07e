package telemetry

import (
	"context"
	"log/slog"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

// A call is the context of one RPC, with room for the decision ID that it learns on its way.
type call struct {
	context.Context
	mu         sync.Mutex
	decisionID string
}

type callKey struct{}

func (c *call) Value(key any) any {
	if key == (callKey{}) {
		return c
	}
	return c.Context.Value(key)
}

// SetDecision ties the RPC that ctx belongs to, its span and its later log lines to a decision.
// The ID must be one that the gatekeeper made.
func SetDecision(ctx context.Context, id string) {
	c, ok := ctx.Value(callKey{}).(*call)
	if !ok || id == "" {
		return
	}
	c.mu.Lock()
	c.decisionID = id
	c.mu.Unlock()
	if span := trace.SpanFromContext(ctx); span.IsRecording() {
		span.SetAttributes(attribute.String("countersign.decision_id", id))
	}
}

func decisionOf(ctx context.Context) string {
	c, ok := ctx.Value(callKey{}).(*call)
	if !ok {
		return ""
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.decisionID
}

func decisionNamedBy(request any) string {
	switch request := request.(type) {
	case interface{ GetDecisionId() string }:
		return request.GetDecisionId()
	case interface{ GetCall() *decisionv1.Call }:
		return request.GetCall().GetDecisionId()
	}
	return ""
}

// decided records the gatekeeper's answer. A failed call and a dry run have no ID, and do not count.
func (t *Telemetry) decided(ctx context.Context, d *gatekeeperv1.CheckResponse) {
	if d.GetDecisionId() == "" {
		return
	}
	SetDecision(ctx, d.GetDecisionId())
	outcome := d.GetOutcome().String()
	t.rpcs.decisions.WithLabelValues(outcome, d.GetReason()).Inc()
	if span := trace.SpanFromContext(ctx); span.IsRecording() {
		span.SetAttributes(attribute.String("countersign.outcome", outcome), attribute.String("countersign.reason", d.GetReason()))
	}
	t.log.LogAttrs(ctx, levelOf(d), "decided", slog.String("outcome", outcome), slog.String("reason", d.GetReason()))
}

// levelOf keeps what comes by the thousand, denials and permits that no rule covers, out of the usual log.
func levelOf(d *gatekeeperv1.CheckResponse) slog.Level {
	switch outcome := d.GetOutcome(); {
	case outcome == decisionv1.Outcome_OUTCOME_DENY, outcome == decisionv1.Outcome_OUTCOME_PERMIT && !d.GetReportExpected():
		return slog.LevelDebug
	default:
		return slog.LevelInfo
	}
}
