package client_test

import (
	"context"
	"io"
	"log/slog"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
)

// A site is a real server for the examples, which have no testing.T to give the harness.
type site struct {
	addr, caFile, apiKey, userToken string
	approve                         func(index int32)
	stop                            func()
}

func startSite() site {
	ctx, dir := context.Background(), must(os.MkdirTemp("", "countersign-example"))
	d := must(daemon.StartAll(ctx, daemon.Config{
		DataDir: dir, GRPCAddr: "127.0.0.1:0", HTTPAddr: "127.0.0.1:0", ClusterName: "cluster",
		RootPassword: harness.Password, Passphrase: harness.Passphrase,
		Stdout: io.Discard, Log: slog.New(slog.DiscardHandler), UnsafeFast: true,
	}))
	conn := must(grpc.NewClient(d.GRPCAddr, grpc.WithTransportCredentials(must(credentials.NewClientTLSFromFile(d.CAFile, "")))))
	signIn := func(name string) string {
		request := &identityv1.CreateSessionRequest{Username: name, Password: harness.Password}
		return must(identityv1.NewSessionServiceClient(conn).CreateSession(ctx, request)).GetToken()
	}
	as := func(name string) context.Context {
		return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+signIn(name))
	}

	root := as("root")
	must(identityv1.NewGroupServiceClient(conn).CreateGroup(root, &identityv1.CreateGroupRequest{
		Group: &identityv1.Group{Name: "admins", Permissions: []string{"root_access"}},
	}))
	for _, name := range []string{"alice", "bob"} {
		must(identityv1.NewUserServiceClient(conn).CreateUser(root, &identityv1.CreateUserRequest{
			User: &identityv1.User{Username: name, Groups: []string{"admins"}}, Password: harness.Password,
		}))
	}
	array := must(identityv1.NewClientServiceClient(conn).CreateClient(root, &identityv1.CreateClientRequest{Client: &identityv1.Client{Name: "array"}}))
	must(approvalv1.NewApprovalGroupServiceClient(conn).CreateApprovalGroup(root, &approvalv1.CreateApprovalGroupRequest{
		ApprovalGroup: &approvalv1.ApprovalGroup{Name: "approvers", Approvers: []string{"root", "bob"}},
	}))
	must(approvalv1.NewRuleServiceClient(conn).CreateRule(root, &approvalv1.CreateRuleRequest{Rule: &approvalv1.Rule{Operation: "volume delete"}}))
	must(approvalv1.NewSettingsServiceClient(conn).UpdateSettings(root, &approvalv1.UpdateSettingsRequest{
		Settings: &approvalv1.Settings{Enabled: true, ApprovalGroups: []string{"approvers"}},
	}))

	return site{
		addr: d.GRPCAddr, caFile: d.CAFile, apiKey: array.GetApiKey(), userToken: signIn("alice"),
		approve: func(index int32) {
			must(approvalv1.NewRequestServiceClient(conn).ApproveRequest(as("bob"), &approvalv1.ApproveRequestRequest{Index: index}))
		},
		stop: func() {
			_ = conn.Close()
			d.Stop()
			_ = os.RemoveAll(dir)
		},
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
