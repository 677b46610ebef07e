package daemon_test

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/reason"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newConfig(dir string) daemon.Config {
	return daemon.Config{
		DataDir: dir, GRPCAddr: "127.0.0.1:0", HTTPAddr: "127.0.0.1:0", ClusterName: "cluster",
		RootPassword: harness.RootPassword, Passphrase: harness.Passphrase,
		Stdout: io.Discard, Log: slog.New(slog.DiscardHandler), UnsafeFast: true,
	}
}

func dial(t *testing.T, d *daemon.Daemon) *grpc.ClientConn {
	config := &tls.Config{RootCAs: must(pki.LoadRoots(d.CAFile))}
	conn := must(grpc.NewClient(d.GRPCAddr, grpc.WithTransportCredentials(credentials.NewTLS(config))))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func signIn(t *testing.T, conn *grpc.ClientConn, name, password string) context.Context {
	session := must(identityv1.NewSessionServiceClient(conn).CreateSession(t.Context(), &identityv1.CreateSessionRequest{Username: name, Password: password}))
	return metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+session.GetToken())
}

func TestSeparateServicesHoldADeleteAndSpendItsApprovalOnce(t *testing.T) {
	daemons := startSite(t, 1).first()
	conn := dial(t, daemons[api.Gateway])
	root := signIn(t, conn, "root", harness.RootPassword)
	must(identityv1.NewGroupServiceClient(conn).CreateGroup(root, &identityv1.CreateGroupRequest{
		Group: &identityv1.Group{Name: "admins", Permissions: []string{"root_access"}},
	}))
	for _, name := range []string{"alice", "bob"} {
		must(identityv1.NewUserServiceClient(conn).CreateUser(root, &identityv1.CreateUserRequest{
			User: &identityv1.User{Username: name, Groups: []string{"admins"}}, Password: harness.Password,
		}))
	}
	must(approvalv1.NewApprovalGroupServiceClient(conn).CreateApprovalGroup(root, &approvalv1.CreateApprovalGroupRequest{
		ApprovalGroup: &approvalv1.ApprovalGroup{Name: "approvers", Approvers: []string{"alice", "bob"}},
	}))
	must(approvalv1.NewRuleServiceClient(conn).CreateRule(root, &approvalv1.CreateRuleRequest{Rule: &approvalv1.Rule{Operation: "volume delete"}}))
	must(approvalv1.NewSettingsServiceClient(conn).UpdateSettings(root, &approvalv1.UpdateSettingsRequest{
		Settings: &approvalv1.Settings{Enabled: true, ApprovalGroups: []string{"approvers"}},
	}))

	alice, bob := signIn(t, conn, "alice", harness.Password), signIn(t, conn, "bob", harness.Password)
	gatekeeper, requests := gatekeeperv1.NewGatekeeperServiceClient(conn), approvalv1.NewRequestServiceClient(conn)
	deletion := &gatekeeperv1.CheckRequest{Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": "vol1"}}
	want := func(outcome decisionv1.Outcome) int32 {
		t.Helper()
		decision := must(gatekeeper.Check(alice, deletion))
		if decision.GetOutcome() != outcome {
			t.Fatalf("got %v, want %s", decision, outcome)
		}
		return decision.GetRequest().GetIndex()
	}
	index := want(decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED)
	watch := must(requests.WatchRequests(bob, &approvalv1.WatchRequestsRequest{}))
	for must(watch.Recv()).GetRequest().GetIndex() != index {
		continue
	}
	must(requests.ApproveRequest(bob, &approvalv1.ApproveRequestRequest{Index: index}))
	want(decisionv1.Outcome_OUTCOME_PERMIT)
	want(decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED)

	daemons[api.Approval].Stop()
	_, err := gatekeeper.Check(alice, deletion)
	harness.WantReason(t, err, reason.Unavailable)
	for err = nil; err == nil; {
		_, err = watch.Recv()
	}
	harness.WantReason(t, err, reason.Unavailable)
}

func TestGatewayReflectsOnlyPublicServices(t *testing.T) {
	stream := must(grpc_reflection_v1.NewServerReflectionClient(dial(t, startSite(t, 1).first()[api.Gateway])).ServerReflectionInfo(t.Context()))
	if err := stream.Send(&grpc_reflection_v1.ServerReflectionRequest{
		MessageRequest: &grpc_reflection_v1.ServerReflectionRequest_ListServices{},
	}); err != nil {
		t.Fatal(err)
	}
	listed := must(stream.Recv()).String()
	if !strings.Contains(listed, "gatekeeper.v1.GatekeeperService") || !strings.Contains(listed, "health") || strings.Contains(listed, "Internal") {
		t.Error(listed)
	}
}

func TestServiceRefusesAnotherServicesDirectory(t *testing.T) {
	dir := t.TempDir()
	if err := daemon.Init(dir, nil); err != nil {
		t.Fatal(err)
	}
	_, err := daemon.StartService(t.Context(), api.Gatekeeper, newConfig(filepath.Join(dir, api.Trust)))
	wantError(t, err, "is for trust, not gatekeeper")
}
