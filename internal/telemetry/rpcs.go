package telemetry

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/reason"
)

type rpcMetrics struct {
	calls, decisions, signIns *prometheus.CounterVec
	durations                 *prometheus.HistogramVec
}

func newRPCMetrics(metrics promauto.Factory) rpcMetrics {
	return rpcMetrics{
		calls: metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "countersign_rpcs_total", Help: "RPCs that have ended.",
		}, []string{"method", "code"}),
		durations: metrics.NewHistogramVec(prometheus.HistogramOpts{
			Name: "countersign_rpc_duration_seconds", Help: "How long RPCs took, streams excepted.", Buckets: latencyBuckets(),
		}, []string{"method"}),
		decisions: metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "countersign_decisions_total", Help: "The gatekeeper's decisions, dry runs excepted.",
		}, []string{"outcome", "reason"}),
		signIns: metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "countersign_sign_ins_total", Help: "Attempts to sign in.",
		}, []string{"via", "result"}),
	}
}

func (t *Telemetry) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	m, declared := t.methods[info.FullMethod]
	if !declared {
		return handler(ctx, request)
	}
	began, c := time.Now(), &call{Context: ctx}
	if len(m.Internal) > 0 && pki.PeerService(ctx) != "" {
		SetDecision(c, decisionNamedBy(request))
	}
	response, err := handler(c, request)
	switch response := response.(type) {
	case *gatekeeperv1.CheckResponse:
		t.decided(c, response)
	case *gatekeeperv1.AuthorizeResponse:
		if !response.GetRequestDeferred() { // The guard will ask again.
			t.decided(c, response.GetDecision())
		}
	case *gatekeeperv1.ReportResponse:
		if err == nil { // Until it is verified, the ID is any text that the caller likes.
			SetDecision(c, decisionNamedBy(request))
		}
	}
	t.countSignIn(m.Path, response, err)
	t.ended(c, m, time.Since(began), err)
	return response, err
}

func (t *Telemetry) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	m, declared := t.methods[info.FullMethod]
	if !declared {
		return handler(server, stream)
	}
	began, c := time.Now(), &call{Context: stream.Context()}
	err := handler(server, callStream{stream, c})
	t.ended(c, m, time.Since(began), err)
	return err
}

type callStream struct {
	grpc.ServerStream
	call *call
}

func (s callStream) Context() context.Context { return s.call }

// ended leaves the error's message out of the log, since it may quote the request.
func (t *Telemetry) ended(ctx context.Context, m api.Method, took time.Duration, err error) {
	code := codeOf(err).String()
	t.rpcs.calls.WithLabelValues(m.Path, code).Inc()
	if !m.Descriptor.IsStreamingServer() {
		t.rpcs.durations.WithLabelValues(m.Path).Observe(took.Seconds())
	}
	t.log.LogAttrs(ctx, slog.LevelDebug, "an RPC ended", slog.String("rpc", m.Path), slog.String("code", code), slog.Float64("seconds", took.Seconds()))
}

// codeOf spares a refusal the encoding that status.Code would give it.
func codeOf(err error) codes.Code {
	if refusal, ok := errors.AsType[*reason.Error](err); ok {
		return refusal.Reason.Code
	}
	return status.Code(err)
}

func (t *Telemetry) countSignIn(path string, response any, err error) {
	via := "sso"
	switch path {
	case identityv1.SessionService_CreateSession_FullMethodName:
		via = "direct"
	case identityv1.SignOnService_RedeemSignOn_FullMethodName:
	case identityv1.BrowserSignOnService_FinishSignOn_FullMethodName:
		if step, _ := response.(*identityv1.BrowserStep); err == nil && step.GetToken() == "" {
			return // A test, or a code that is yet to be redeemed.
		}
	default:
		return
	}
	result := "refused"
	switch code := codeOf(err); {
	case code == codes.OK:
		result = "succeeded"
	case code == codes.Unavailable, code == codes.Internal, reason.StoreFull.Is(err):
		result = "error"
	case reason.CodeRequired.Is(err), reason.EnrollmentCodeRequired.Is(err):
		return // The caller will come back with a code.
	}
	t.rpcs.signIns.WithLabelValues(via, result).Inc()
}
