package telemetry_test

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

// newLoggedScene traces and logs everything. Its function stops the suite and returns the log.
func newLoggedScene(t *testing.T) (scene, *harness.Collector, func() string) {
	collector, file := harness.StartCollector(t), must(os.Create(filepath.Join(t.TempDir(), "log")))
	t.Cleanup(func() { _ = file.Close() })
	s := newScene(t, func(c *daemon.Config) {
		c.OTLPEndpoint, c.Log = collector.URL, slog.New(slog.NewJSONHandler(file, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	return s, collector, func() string {
		s.Stop()
		return string(must(os.ReadFile(file.Name())))
	}
}

func TestDecisionIDLeadsToItsLogLinesAndTheirTrace(t *testing.T) {
	s, collector, stop := newLoggedScene(t)
	held := s.deleteVolume("vol1")
	gatekeeper := gatekeeperv1.NewGatekeeperServiceClient(s.array)
	permit := must(gatekeeper.Check(t.Context(), &gatekeeperv1.CheckRequest{Operation: "volume show", SessionToken: s.alice.Token}))
	must(gatekeeper.Report(t.Context(), &gatekeeperv1.ReportRequest{DecisionId: permit.GetDecisionId(), Result: decisionv1.Result_RESULT_SUCCEEDED}))
	_, err := approvalv1.NewRuleServiceClient(s.alice).CreateRule(t.Context(), &approvalv1.CreateRuleRequest{Rule: &approvalv1.Rule{Operation: "volume create"}})
	own := harness.WantReason(t, err, reason.ApprovalRequired).Metadata[reason.KeyDecisionID]

	got := map[string][]string{}
	for text := range strings.Lines(stop()) {
		var line struct {
			Level, Msg, RPC string
			DecisionID      string `json:"decision_id"`
			TraceID         string `json:"trace_id"`
		}
		if err := json.Unmarshal([]byte(text), &line); err != nil {
			t.Fatalf("%v: %s", err, text)
		}
		got[line.DecisionID] = append(got[line.DecisionID], line.Level+" "+cmp.Or(line.RPC[strings.LastIndex(line.RPC, "/")+1:], line.Msg))
		if line.DecisionID != "" && !slices.ContainsFunc(collector.Spans(), func(s harness.Span) bool { return hex.EncodeToString(s.GetTraceId()) == line.TraceID }) {
			t.Errorf("no trace belongs to %s", text)
		}
	}
	for id, want := range map[string][]string{
		held.GetDecisionId():   {"DEBUG Decide", "INFO decided", "DEBUG Check"},
		permit.GetDecisionId(): {"DEBUG decided", "DEBUG Check", "DEBUG Report"},
		own:                    {"DEBUG Decide", "INFO decided", "DEBUG Authorize", "DEBUG CreateRule"},
	} {
		if !slices.Equal(got[id], want) {
			t.Errorf("the lines of decision %q are %q, want %q", id, got[id], want)
		}
	}
}

func TestNoSecretAndNoCallersTextReachesLogsOrTraces(t *testing.T) {
	s, collector, stop := newLoggedScene(t)
	const word = "sprayed-Secret-3318"
	s.spray(word)
	carol := s.AddUser("carol", "metrics_query")
	app := carol.EnrollTOTP()
	secrets := slices.Concat(app.RecoveryCodes, []string{app.Secret, word, harness.RootPassword, harness.Passphrase, harness.Password,
		s.Root().Token, s.alice.Token, carol.Token, s.array.Token})

	outputs := map[string]string{"log": stop()}
	for _, span := range collector.Spans() {
		outputs["traces"] += span.String() + "\n"
	}
	for name, output := range outputs {
		if !strings.Contains(output, "ConfirmTotp") {
			t.Errorf("the calls are missing from the %s", name)
		}
		for line := range strings.Lines(output) {
			if slices.ContainsFunc(secrets, func(secret string) bool { return strings.Contains(line, secret) }) {
				t.Errorf("a secret is in the %s: %s", name, line)
			}
		}
	}
}
