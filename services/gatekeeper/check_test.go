package gatekeeper_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/services/gatekeeper"
)

func TestTheFirstStepThatFailsGivesTheAnswer(t *testing.T) {
	s := newScene(t)
	carol := s.AddUser("carol", "maintenance")
	for _, c := range []struct {
		token, operation string
		why              reason.Reason
		steps            string
	}{
		{"stale", "volume explode", reason.InvalidSubject, "identity:false"},
		{carol.Token, "volume explode", reason.UnknownOperation, "identity:true catalog:false"},
		{carol.Token, "volume delete", reason.PermissionDenied, "identity:true catalog:true permissions:false"},
		{s.alice.Token, "volume show", reason.Permitted, "identity:true catalog:true permissions:true"},
		{s.alice.Token, "volume create", reason.Permitted, "identity:true catalog:true permissions:true trust:true approval:true"},
		{s.alice.Token, " Volume  DELETE", reason.ApprovalRequired, "identity:true catalog:true permissions:true trust:true approval:false"},
	} {
		got := want(t, s.array, &question{Operation: c.operation, SessionToken: c.token}, c.why)
		var steps []string
		for _, step := range got.GetExplanation().GetSteps() {
			steps = append(steps, fmt.Sprintf("%s:%t", step.GetName(), step.GetPassed()))
		}
		if strings.Join(steps, " ") != c.steps || got.GetDecisionId() == "" || got.GetMessage() == "" {
			t.Errorf("%s: got %v, want an ID, a message and the steps %s", c.operation, got, c.steps)
		}
		held := c.why == reason.ApprovalRequired
		if (got.GetRequest() != nil) != held || (got.GetExplanation().GetRule() == "rule: volume delete") != held {
			t.Errorf("%s: only a held call has a request and a rule, got %v", c.operation, got)
		}
	}
}

func TestAnUnknownOperationIsDeniedWithTheNearestNames(t *testing.T) {
	got := want(t, harness.Start(t).Root(), &question{Operation: "volume delte"}, reason.UnknownOperation)
	if !strings.Contains(got.GetMessage(), "volume delete") {
		t.Errorf("%q does not suggest volume delete", got.GetMessage())
	}
}

func TestAReadOnlyUserChangesOnlyTheirOwnAccount(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddUser("alice", "root_access")
	want(t, alice, &question{Operation: "volume delete"}, reason.Permitted)
	_, err := identityv1.NewGroupServiceClient(s.Root()).UpdateGroup(t.Context(),
		&identityv1.UpdateGroupRequest{Group: &identityv1.Group{Name: "alice-group", ReadOnly: true}})
	must(t, err)
	want(t, alice, &question{Operation: "volume delete"}, reason.ReadOnly)
	want(t, alice, &question{Operation: "volume show"}, reason.Permitted)
	want(t, alice, &question{Operation: "security login password"}, reason.Permitted)
	want(t, alice, &question{Operation: "security login password", Parameters: map[string]string{"username": "root"}}, reason.ReadOnly)
}

func TestTwoSpellingsOfAFieldAreAnError(t *testing.T) {
	root := harness.Start(t).Root()
	for _, q := range []*question{
		{Operation: "volume delete", Parameters: map[string]string{"volume": "a", "Volume": "b"}},
		{Operation: "volume modify", Object: map[string]string{"junction-path": "a", "junction_path": "b"}},
		{Operation: "security login delete", Parameters: map[string]string{"username": "a", "user-or-group-name": "b"}},
	} {
		wantError(t, root, q, reason.InvalidArgument)
	}
}

func TestNoSpellingOfAUserSlipsPastARule(t *testing.T) {
	s := newScene(t)
	s.Protect("security login delete", "-username alice")
	users := identityv1.NewUserServiceClient(s.Root())
	alice, err := users.GetUser(t.Context(), &identityv1.GetUserRequest{Username: "alice"})
	must(t, err)
	remove := func(name string) error {
		_, err := users.DeleteUser(t.Context(), &identityv1.DeleteUserRequest{Username: name})
		return err
	}
	index := harness.HeldAs(remove("alice"))
	for _, name := range []string{"ALICE", alice.GetId()} {
		if err := remove(name); index == 0 || harness.HeldAs(err) != index {
			t.Errorf("%s: got %v, want it held as request %d", name, err, index)
		}
	}
	must(t, remove(s.AddUser("carol", "storage").Name))
}

func TestADryRunChangesNothing(t *testing.T) {
	s := newScene(t)
	dry := func(q *question, why reason.Reason) {
		t.Helper()
		q.DryRun = true
		for range 20 { // The audit log's sealer may write during some of them.
			before, err := s.Etcd.Get(t.Context(), "revision")
			must(t, err)
			if got := want(t, s.array, q, why); got.GetDecisionId() != "" || got.GetReportExpected() {
				t.Errorf("the dry run can be reported: %v", got)
			}
			after, err := s.Etcd.Get(t.Context(), "revision")
			must(t, err)
			if after.Header.GetRevision() == before.Header.GetRevision() {
				return
			}
		}
		t.Errorf("every dry run that ends in %s wrote to etcd", why.Name)
	}
	dry(&question{Operation: "job delete", SessionToken: s.alice.Token}, reason.PermissionDenied)
	dry(s.deletion("vol2", "1"), reason.ApprovalRequired)
	s.approve(s.deletion("vol1", "1"))
	dry(s.deletion("vol1", "2"), reason.Approved)
	want(t, s.array, s.deletion("vol1", "3"), reason.Approved)
}

func TestOnlyProtectedCallsNeedTheApprovalService(t *testing.T) {
	s := newScene(t)
	key, err := seal.Parse(seal.Generate())
	must(t, err)
	down, err := grpc.NewClient("passthrough:///approval", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) { return nil, net.ErrClosed }))
	must(t, err)
	defer down.Close()
	log := slog.New(slog.DiscardHandler)
	g, err := guard.New(guard.Config{Store: s.Store, Log: log})
	must(t, err)
	server := grpc.NewServer(g.ServerOptions()...)
	defer server.Stop()
	gatekeeper.New(gatekeeper.Config{
		Store: s.Store, Key: key, Approval: approvalv1.NewInternalServiceClient(down), Now: s.Clock.Now, Log: log,
	}).Register(server)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	go func() { _ = server.Serve(listener) }()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(t, err)
	defer conn.Close()

	replica, ctx := gatekeeperv1.NewGatekeeperServiceClient(conn), s.alice.Context(t.Context())
	_, err = replica.Check(ctx, &question{Operation: "volume delete"})
	harness.WantReason(t, err, reason.Unavailable)
	if got, err := replica.Check(ctx, &question{Operation: "volume create"}); got.GetOutcome() != decisionv1.Outcome_OUTCOME_PERMIT {
		t.Errorf("an unprotected call got %v, %v", got, err)
	}
}
