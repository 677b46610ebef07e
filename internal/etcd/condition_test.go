package etcd

import (
	"context"
	"net"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/countersign-io/countersign/internal/store"
)

func TestMemberIsWellForAUserWhoMayReachOnlyTheStoresKeys(t *testing.T) {
	dir, ctx := t.TempDir(), t.Context()
	e := start(t, dir)
	defer e.Close()
	must := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"root", "service"} {
		must(e.Client.RoleAdd(ctx, name))
		must(e.Client.UserAdd(ctx, name, "password"))
		must(e.Client.UserGrantRole(ctx, name, name))
	}
	must(e.Client.RoleGrantPermission(ctx, "service", store.Prefix, clientv3.GetPrefixRangeEnd(store.Prefix), clientv3.PermissionType(clientv3.PermReadWrite)))
	must(e.Client.AuthEnable(ctx))
	stop, err := e.Share()
	must(nil, err)
	defer stop()
	client, err := clientv3.New(clientv3.Config{
		Endpoints: []string{"unix:" + socketName}, Username: "service", Password: "password", Logger: zap.NewNop(),
		DialOptions: []grpc.DialOption{grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
			return dialSocket(ctx, dir)
		})},
	})
	must(nil, err)
	defer client.Close()
	must(client.Put(ctx, store.Prefix+"key", "value"))

	// On a loaded machine, one probe may time out.
	for range 10 {
		if conditionOf(ctx, client) == well {
			return
		}
	}
	t.Error("a member that takes writes is not held to be well")
}
