package guard_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/emptypb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func createGroup(ctx context.Context, as *harness.Actor, name string) error {
	_, err := identityv1.NewGroupServiceClient(as).CreateGroup(ctx, &identityv1.CreateGroupRequest{Group: &identityv1.Group{Name: name}})
	return err
}

func TestAnUndeclaredRPCStopsTheServer(t *testing.T) {
	g, err := guard.New(guard.Config{})
	must(t, err)
	server := grpc.NewServer(g.ServerOptions()...)
	defer server.Stop()
	trustv1.RegisterSettingsServiceServer(server, settingsHandler(nil))
	must(t, g.Verify(server))
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "extra.Service", Methods: []grpc.MethodDesc{{MethodName: "Erase"}}}, nil)
	if err := g.Verify(server); err == nil || !strings.Contains(err.Error(), "/extra.Service/Erase") {
		t.Errorf("got %v, want an error that names the RPC", err)
	}
}

func TestInternalRPCsAcceptOnlyTheirServices(t *testing.T) {
	s := harness.Start(t)
	methods, err := api.Methods()
	must(t, err)
	methods = slices.DeleteFunc(slices.Clone(methods), func(m api.Method) bool { return len(m.Internal) == 0 })
	if len(methods) == 0 {
		t.Fatal("no RPC is internal")
	}
	callers := map[string]grpc.ClientConnInterface{"nobody": s.Conn, "root": s.Root(), "a client": s.AddClient("array", true)}
	for _, service := range []string{api.Identity, api.Approval, api.Trust, api.Gatekeeper, api.Gateway} {
		callers[service] = s.DialAs(service)
	}
	for _, m := range methods {
		for name, conn := range callers {
			err := conn.Invoke(t.Context(), m.Path, m.NewRequest(), &emptypb.Empty{})
			if reason.InternalRPC.Is(err) == slices.Contains(m.Internal, name) {
				t.Errorf("%s is for %v, and %s got %v", m.Path, m.Internal, name, err)
			}
		}
	}
}

func TestAnOperationNeedsAUserWithThePermission(t *testing.T) {
	s := harness.Start(t)
	harness.WantReason(t, createGroup(t.Context(), s.As("wrong"), "g"), reason.Unauthenticated)
	harness.WantReason(t, createGroup(t.Context(), s.AddClient("array", true), "g"), reason.PermissionDenied)
	harness.WantReason(t, createGroup(t.Context(), s.AddUser("alice", "storage"), "g"), reason.PermissionDenied)
	harness.WantReason(t, createGroup(t.Context(), s.Root(), strings.Repeat("g", 5000)), reason.InvalidArgument)
	must(t, createGroup(t.Context(), s.Root(), "g"))
}

func TestAHeldCallThatIsBoundToFailOpensNoRequest(t *testing.T) {
	s := harness.Start(t)
	bob := s.AddUser("bob", "root_access")
	s.Protect("security login group create", "")
	s.EnableApproval(1, "bob", "root")
	harness.WantReason(t, createGroup(t.Context(), s.Root(), "bob-group"), reason.AlreadyExists)

	ctx := metadata.AppendToOutgoingContext(t.Context(), api.CommentHeader, "for%20Zo%C3%AB")
	if err := createGroup(ctx, s.Root(), "new"); harness.HeldAs(err) != 1 {
		t.Fatalf("got %v, want it held as the first request", err)
	}
	_, err := identityv1.NewGroupServiceClient(bob).GetGroup(t.Context(), &identityv1.GetGroupRequest{Name: "new"})
	harness.WantReason(t, err, reason.NotFound)
	if request := bob.Approve(1); !strings.Contains(request.String(), "for Zoë") {
		t.Errorf("the request lacks the comment: %v", request)
	}
	must(t, createGroup(t.Context(), s.Root(), "new"))
}

func TestConcurrentChangesAllSucceed(t *testing.T) {
	const changes = 64
	root := harness.Start(t).Root()
	var callers sync.WaitGroup
	for i := range changes {
		callers.Go(func() {
			if err := createGroup(t.Context(), root, fmt.Sprint("crowd-", i)); err != nil {
				t.Errorf("change %d: %v", i, err)
			}
		})
	}
	callers.Wait()
	groups, err := identityv1.NewGroupServiceClient(root).ListGroups(t.Context(), &identityv1.ListGroupsRequest{Filter: "-name crowd-*"})
	if groups.GetTotalSize() != changes {
		t.Errorf("there are %d groups (%v), want %d", groups.GetTotalSize(), err, changes)
	}
}
