package harness

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"

	collectorv1 "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	commonv1 "go.opentelemetry.io/proto/otlp/common/v1"
	tracev1 "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/grpc"
)

// A Collector keeps the spans that it is sent by OTLP. A daemon has sent all of its own once it has stopped.
type Collector struct {
	collectorv1.UnimplementedTraceServiceServer
	// URL is for daemon.Config.OTLPEndpoint.
	URL string

	mu    sync.Mutex
	spans []Span
}

// A Span is an exported span, with the service.name of its process.
type Span struct {
	*tracev1.Span
	Service string
}

// Attribute returns a text attribute, or "".
func (s Span) Attribute(key string) string { return attribute(s.GetAttributes(), key) }

func attribute(attributes []*commonv1.KeyValue, key string) string {
	for _, a := range attributes {
		if a.GetKey() == key {
			return a.GetValue().GetStringValue()
		}
	}
	return ""
}

// StartCollector listens on a free loopback port until the test ends.
func StartCollector(t testing.TB) *Collector {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	c, server := &Collector{URL: "http://" + listener.Addr().String()}, grpc.NewServer()
	collectorv1.RegisterTraceServiceServer(server, c)
	go func() { _ = server.Serve(listener) }() // A test without spans fails.
	t.Cleanup(server.Stop)
	return c
}

// Export implements OTLP's TraceService.
func (c *Collector) Export(_ context.Context, r *collectorv1.ExportTraceServiceRequest) (*collectorv1.ExportTraceServiceResponse, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, process := range r.GetResourceSpans() {
		for _, scope := range process.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				c.spans = append(c.spans, Span{span, attribute(process.GetResource().GetAttributes(), "service.name")})
			}
		}
	}
	return &collectorv1.ExportTraceServiceResponse{}, nil
}

// Spans returns what has arrived so far.
func (c *Collector) Spans() []Span {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.spans)
}
