// Package telemetry measures a daemon: Prometheus metrics, OpenTelemetry traces and structured logs.
//
// All three leave the installation for systems that more people can read, so
// none of them takes anything from a caller. Labels and attributes hold only
// words that the program defines: an RPC's name, a status code, an outcome, a
// reason. That also bounds the number of series. Who did what is in the audit
// log, and the decision ID leads there from a log line or a span.
//
// Without an OTLP endpoint no tracing code is installed at all.
package telemetry

import (
	"context"
	"log/slog"
	"net/http"
	"runtime"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"google.golang.org/grpc"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/version"
)

// Config is what Telemetry needs.
type Config struct {
	// Service is what the process runs: a name such as api.Gateway, or "all".
	Service string
	// OTLPEndpoint is the URL of a collector that takes OTLP over gRPC. Without it there are no traces.
	OTLPEndpoint string
	// Log should come from WithCalls.
	Log *slog.Logger
}

// Telemetry holds the instruments of one process.
type Telemetry struct {
	log      *slog.Logger
	methods  map[string]api.Method
	registry *prometheus.Registry
	metrics  promauto.Factory
	rpcs     rpcMetrics
	// traces is nil while tracing is off.
	traces *traces
}

// New does not wait for the collector, so one that is down holds nothing up.
func New(ctx context.Context, c Config) (*Telemetry, error) {
	methods, err := api.Methods()
	if err != nil {
		return nil, err
	}
	t := &Telemetry{log: c.Log, methods: map[string]api.Method{}, registry: prometheus.NewRegistry()}
	for _, m := range methods {
		t.methods[m.Path] = m
	}
	t.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	t.metrics = promauto.With(t.registry)
	t.metrics.NewGauge(prometheus.GaugeOpts{
		Name: "countersign_build_info", Help: "Always 1. The labels say what the process runs.",
		ConstLabels: prometheus.Labels{"service": c.Service, "version": version.String(), "go_version": runtime.Version()},
	}).Set(1)
	t.rpcs = newRPCMetrics(t.metrics)
	if c.OTLPEndpoint != "" {
		t.traces, err = newTraces(ctx, c)
	}
	return t, err
}

// Close sends the spans that are still waiting, if the collector takes them promptly.
func (t *Telemetry) Close() {
	if t.traces != nil {
		t.traces.close()
	}
}

// Metrics answers a scrape.
func (t *Telemetry) Metrics() http.Handler {
	return promhttp.HandlerFor(t.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}

// ServerOptions observes a server's RPCs. Put it before the other interceptors, so that it sees their refusals.
func (t *Telemetry) ServerOptions() []grpc.ServerOption {
	options := []grpc.ServerOption{grpc.ChainUnaryInterceptor(t.unary), grpc.ChainStreamInterceptor(t.stream)}
	if t.traces != nil {
		options = append(options, t.traces.serverOption(t.declared))
	}
	return options
}

// DialOptions carries traces over a connection to another service.
func (t *Telemetry) DialOptions() []grpc.DialOption {
	if t.traces == nil {
		return nil
	}
	return []grpc.DialOption{t.traces.dialOption(t.declared)}
}

// declared reports whether path is an RPC of the API, and so neither a health check nor a caller's invention.
func (t *Telemetry) declared(path string) bool {
	_, ok := t.methods[path]
	return ok
}

// latencyBuckets reach, in seconds, from an answer out of memory to a time-out.
func latencyBuckets() []float64 {
	return []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10}
}
