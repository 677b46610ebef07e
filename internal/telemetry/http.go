package telemetry

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
)

// HTTP observes the gateway's requests; call it once. It records no URL, which is
// the caller's text: the RPCs that a request leads to say what it was for.
func (t *Telemetry) HTTP(next http.Handler) http.Handler {
	requests := t.metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "countersign_http_requests_total", Help: "HTTP requests that the gateway has answered.",
	}, []string{"code"})
	durations := t.metrics.NewHistogram(prometheus.HistogramOpts{
		Name: "countersign_http_response_seconds", Help: "How long the gateway took to begin its answer.", Buckets: latencyBuckets(),
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/healthz" {
			next.ServeHTTP(w, r)
			return
		}
		began, answer := time.Now(), &answer{ResponseWriter: w}
		if t.traces != nil {
			var span trace.Span
			r, span = t.traces.beginRequest(r)
			defer func() { endRequest(span, answer.code) }()
		}
		next.ServeHTTP(answer, r)
		answer.begin(http.StatusOK)
		requests.WithLabelValues(strconv.Itoa(answer.code)).Inc()
		durations.Observe(answer.began.Sub(began).Seconds())
	})
}

func (t *traces) beginRequest(r *http.Request) (*http.Request, trace.Span) {
	options := []trace.SpanStartOption{trace.WithSpanKind(trace.SpanKindServer)}
	claimed := trace.SpanContextFromContext(propagation.TraceContext{}.Extract(r.Context(), propagation.HeaderCarrier(r.Header)))
	if claimed.IsValid() {
		options = append(options, trace.WithLinks(trace.Link{SpanContext: claimed}))
	}
	ctx, span := t.provider.Tracer("countersign").Start(r.Context(), "HTTP", options...)
	return r.WithContext(ctx), span
}

// endRequest takes a code of 0 for a handler that aborted before it answered.
func endRequest(span trace.Span, code int) {
	code = cmp.Or(code, http.StatusInternalServerError)
	span.SetAttributes(attribute.Int("http.response.status_code", code))
	if code >= http.StatusInternalServerError {
		span.SetStatus(codes.Error, "")
	}
	span.End()
}

// An answer notes how and when a response began.
type answer struct {
	http.ResponseWriter
	code  int
	began time.Time
}

func (a *answer) begin(code int) {
	if a.code == 0 {
		a.code, a.began = code, time.Now()
	}
}

func (a *answer) WriteHeader(code int) {
	a.begin(code)
	a.ResponseWriter.WriteHeader(code)
}

func (a *answer) Write(data []byte) (int, error) {
	a.begin(http.StatusOK)
	return a.ResponseWriter.Write(data)
}

// Unwrap lets http.ResponseController flush and set deadlines.
func (a *answer) Unwrap() http.ResponseWriter { return a.ResponseWriter }
