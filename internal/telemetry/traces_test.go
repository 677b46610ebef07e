package telemetry_test

import (
	"encoding/hex"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"google.golang.org/grpc/metadata"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/telemetry"
)

const (
	claimedTrace = "0123456789abcdef0123456789abcdef"
	// claimedParent also asks not to be sampled.
	claimedParent = "00-" + claimedTrace + "-0123456789abcdef-00"
)

func TestPublicCallersTraceIsLinkedAndNotBelieved(t *testing.T) {
	collector := harness.StartCollector(t)
	s := newScene(t, func(c *daemon.Config) { c.OTLPEndpoint = collector.URL })
	s.send(http.MethodPost, s.URL+"/v1/check", `{"operation": "volume show"}`, "Authorization", "Bearer "+s.alice.Token, "Traceparent", claimedParent)
	must(gatekeeperv1.NewGatekeeperServiceClient(s.alice).Check(metadata.AppendToOutgoingContext(t.Context(), "traceparent", claimedParent),
		&gatekeeperv1.CheckRequest{Operation: "volume show"}))
	s.Stop()

	linked, decided := map[string]string{}, map[string]bool{}
	for _, span := range collector.Spans() {
		id := hex.EncodeToString(span.GetTraceId())
		if id == claimedTrace {
			t.Errorf("%s joined the caller's trace", span.GetName())
		}
		if links := span.GetLinks(); len(links) == 1 && hex.EncodeToString(links[0].GetTraceId()) == claimedTrace {
			linked[span.GetName()] = id
		}
		decided[id] = decided[id] || span.Attribute("countersign.decision_id") != ""
	}
	for _, root := range []string{"HTTP", "countersign.gatekeeper.v1.GatekeeperService/Check"} {
		if !decided[linked[root]] {
			t.Errorf("no span %s links to the caller's trace and leads to the decision; these link to it: %v", root, linked)
		}
	}
}

func TestBadOTLPEndpointIsRefusedWithoutBeingShown(t *testing.T) {
	for _, endpoint := range []string{"127.0.0.1:4317", "ftp://127.0.0.1", "http://", "https://user:hunter2@127.0.0.1:4317"} {
		_, err := telemetry.New(t.Context(), telemetry.Config{OTLPEndpoint: endpoint, Log: slog.New(slog.DiscardHandler)})
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", endpoint, err)
		}
	}
}
