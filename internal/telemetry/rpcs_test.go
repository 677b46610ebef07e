package telemetry

import (
	"context"
	"io"
	"log/slog"
	"testing"

	"google.golang.org/grpc"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

// observedCheck returns all that telemetry adds to a permitted Check, with tracing off and the usual log level.
func observedCheck(t testing.TB) func() {
	telemetry, err := New(t.Context(), Config{Log: WithCalls(slog.New(slog.NewTextHandler(io.Discard, nil)))})
	if err != nil {
		t.Fatal(err)
	}
	ctx, request := t.Context(), &gatekeeperv1.CheckRequest{}
	info := &grpc.UnaryServerInfo{FullMethod: gatekeeperv1.GatekeeperService_Check_FullMethodName}
	permit := &gatekeeperv1.CheckResponse{Outcome: decisionv1.Outcome_OUTCOME_PERMIT, Reason: "PERMITTED", DecisionId: "p1"}
	handler := grpc.UnaryHandler(func(context.Context, any) (any, error) { return permit, nil })
	return func() { _, _ = telemetry.unary(ctx, request, info, handler) }
}

func TestCheckAllocatesOnlyItsContext(t *testing.T) {
	if got := testing.AllocsPerRun(100, observedCheck(t)); got > 1 {
		t.Errorf("%v allocations for a Check, want 1", got)
	}
}

func BenchmarkObservedCheck(b *testing.B) {
	check := observedCheck(b)
	b.ReportAllocs()
	for b.Loop() {
		check()
	}
}
