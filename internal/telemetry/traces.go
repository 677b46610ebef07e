package telemetry

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"time"

	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/stats"

	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/version"
)

// flushTimeout is how long a collector may delay a shutdown.
const flushTimeout = time.Second

// traces continues a trace only from one of Countersign's own services. Anyone
// else could force sampling on, hide a call by turning it off, or plant spans in
// another's trace. Their call starts a new trace, with a link to the one they named.
type traces struct {
	provider *sdktrace.TracerProvider
	log      *slog.Logger
}

func newTraces(ctx context.Context, c Config) (*traces, error) {
	// The error does not quote the URL, which may hold a password.
	if u, err := url.Parse(c.OTLPEndpoint); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil {
		return nil, errors.New("the OTLP endpoint must be https://HOST:PORT, or http://HOST:PORT for no TLS; credentials go in OTEL_EXPORTER_OTLP_HEADERS")
	}
	process, err := resource.New(ctx, resource.WithHost(),
		resource.WithAttributes(attribute.String("service.name", "countersign-"+c.Service), attribute.String("service.version", version.String())),
		resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("describe the process for traces; check OTEL_RESOURCE_ATTRIBUTES: %w", err)
	}
	otlp, err := otlptracegrpc.New(ctx, otlptracegrpc.WithEndpointURL(c.OTLPEndpoint))
	if err != nil {
		return nil, fmt.Errorf("set up the OTLP exporter: %w", err)
	}
	// The batcher drops spans when its queue is full, so a slow collector delays no call.
	return &traces{sdktrace.NewTracerProvider(sdktrace.WithResource(process), sdktrace.WithBatcher(exporter{otlp, c.Log})), c.Log}, nil
}

func (t *traces) close() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
	defer cancel()
	if err := t.provider.Shutdown(ctx); err != nil {
		t.log.Warn("the last spans were not exported", "error", err)
	}
}

func (t *traces) serverOption(traced func(path string) bool) grpc.ServerOption {
	public := otelgrpc.WithPublicEndpointFn(func(ctx context.Context, _ *stats.RPCTagInfo) bool { return pki.PeerService(ctx) == "" })
	return grpc.StatsHandler(otelgrpc.NewServerHandler(append(t.options(traced), public)...))
}

func (t *traces) dialOption(traced func(path string) bool) grpc.DialOption {
	return grpc.WithStatsHandler(otelgrpc.NewClientHandler(t.options(traced)...))
}

func (t *traces) options(traced func(path string) bool) []otelgrpc.Option {
	return []otelgrpc.Option{
		otelgrpc.WithTracerProvider(t.provider),
		otelgrpc.WithPropagators(propagation.TraceContext{}),
		otelgrpc.WithFilter(func(info *stats.RPCTagInfo) bool { return traced(info.FullMethodName) }),
	}
}

// An exporter is the one way out for spans. It takes from them any text that a caller may have chosen.
type exporter struct {
	sdktrace.SpanExporter
	log *slog.Logger
}

func (e exporter) ExportSpans(ctx context.Context, spans []sdktrace.ReadOnlySpan) error {
	redacted := make([]sdktrace.ReadOnlySpan, len(spans))
	for i, span := range spans {
		redacted[i] = redactedSpan{span}
	}
	// Returned, the error would be printed outside the log's format.
	if err := e.SpanExporter.ExportSpans(ctx, redacted); err != nil {
		e.log.Warn("spans were not exported", "spans", len(spans), "error", err)
	}
	return nil
}

type redactedSpan struct{ sdktrace.ReadOnlySpan }

// Status drops the error's message, which may name users and quote parameters.
func (s redactedSpan) Status() sdktrace.Status {
	return sdktrace.Status{Code: s.ReadOnlySpan.Status().Code}
}

// Links drops the caller's tracestate header.
func (s redactedSpan) Links() []sdktrace.Link {
	links := slices.Clone(s.ReadOnlySpan.Links())
	for i, link := range links {
		links[i].SpanContext = link.SpanContext.WithTraceState(trace.TraceState{})
	}
	return links
}
