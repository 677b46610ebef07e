package gatekeeper_test

import (
	"os"
	"slices"
	"testing"

	"google.golang.org/grpc"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

type (
	question = gatekeeperv1.CheckRequest
	answer   = gatekeeperv1.CheckResponse
)

// A scene has alice, who may delete volumes once bob approves, and a control plane.
type scene struct {
	*harness.Suite
	t                 *testing.T
	alice, bob, array *harness.Actor
}

func newScene(t *testing.T, options ...harness.Option) scene {
	t.Helper()
	s := scene{Suite: harness.Start(t, options...), t: t}
	s.alice, s.bob, s.array = s.AddUser("alice", "storage"), s.AddUser("bob", "root_access"), s.AddClient("array", false)
	s.EnableApproval(1, "bob", "root")
	s.Protect("volume delete", "")
	return s
}

// deletion is the control plane's question about alice.
func (s scene) deletion(volume, requestID string) *question {
	return &question{
		Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": volume},
		SessionToken: s.alice.Token, RequestId: requestID,
	}
}

// approve has the control plane ask, and bob approve the request that holds the call.
func (s scene) approve(q *question) {
	s.t.Helper()
	s.bob.Approve(want(s.t, s.array, q, reason.ApprovalRequired).GetRequest().GetIndex())
}

func check(t *testing.T, caller grpc.ClientConnInterface, q *question) (*answer, error) {
	return gatekeeperv1.NewGatekeeperServiceClient(caller).Check(t.Context(), q)
}

// want ends the test unless the answer has the reason, and the outcome that goes with it.
func want(t *testing.T, caller grpc.ClientConnInterface, q *question, why reason.Reason) *answer {
	t.Helper()
	outcome := decisionv1.Outcome_OUTCOME_DENY
	switch why {
	case reason.Permitted, reason.Approved:
		outcome = decisionv1.Outcome_OUTCOME_PERMIT
	case reason.ApprovalRequired:
		outcome = decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED
	}
	got, err := check(t, caller, q)
	if err != nil || got.GetReason() != why.Name || got.GetOutcome() != outcome {
		t.Fatalf("%s: got %v, %v; want %s with %s", q.GetOperation(), got, err, outcome, why.Name)
	}
	return got
}

func wantError(t *testing.T, caller grpc.ClientConnInterface, q *question, why reason.Reason) {
	t.Helper()
	_, err := check(t, caller, q)
	harness.WantReason(t, err, why)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// events returns the audit events that keep accepts.
func events(t *testing.T, s *harness.Suite, keep func(*decisionv1.Event) bool) []*decisionv1.Event {
	t.Helper()
	list, err := gatekeeperv1.NewAuditServiceClient(s.Root()).ListEvents(t.Context(),
		&gatekeeperv1.ListEventsRequest{PageSize: 1000}, grpc.WaitForReady(true))
	must(t, err)
	return slices.DeleteFunc(list.GetEvents(), func(e *decisionv1.Event) bool { return !keep(e) })
}

func importCatalog(t *testing.T, as *harness.Actor, yaml string) (*gatekeeperv1.ImportCatalogResponse, error) {
	return gatekeeperv1.NewCatalogServiceClient(as).ImportCatalog(t.Context(), &gatekeeperv1.ImportCatalogRequest{Yaml: yaml})
}

func importZFS(t *testing.T, s *harness.Suite) {
	t.Helper()
	file, err := os.ReadFile("../../examples/zfs.yaml")
	must(t, err)
	s.Approved("import the example", func() error {
		_, err := importCatalog(t, s.Root(), string(file))
		return err
	})
}
