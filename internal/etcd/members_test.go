package etcd_test

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"

	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/harness/ports"
	"github.com/countersign-io/countersign/internal/harness/relay"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("it never happened that %s", what)
		}
	}
}

// startCluster runs three members, each behind a relay.
func startCluster(t *testing.T) (members []*embed.Etcd, relays []*relay.Relay, endpoints []string) {
	var peers []url.URL
	var cluster []string
	for i, addr := range ports.Reserve(t, 3) {
		peers = append(peers, url.URL{Scheme: "http", Host: addr})
		cluster = append(cluster, fmt.Sprintf("%d=%s", i, &peers[i]))
	}
	for i := range 3 {
		config := embed.NewConfig()
		config.Name, config.Dir, config.UnsafeNoFsync = fmt.Sprint(i), t.TempDir(), true
		config.InitialCluster, config.ListenPeerUrls, config.AdvertisePeerUrls = strings.Join(cluster, ","), peers[i:i+1], peers[i:i+1]
		config.ListenClientUrls = []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}
		config.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.NewNop())
		member, err := embed.StartEtcd(config)
		check(t, err)
		t.Cleanup(func() {
			member.Server.HardStop()
			member.Close()
		})
		members, relays = append(members, member), append(relays, relay.Start(t, member.Clients[0].Addr().String()))
		endpoints = append(endpoints, "http://"+relays[i].Addr)
	}
	for _, member := range members {
		<-member.Server.ReadyNotify()
	}
	return members, relays, endpoints
}

func TestClientLeavesAMemberThatIsSilentOrCutOffFromItsPeers(t *testing.T) {
	members, relays, endpoints := startCluster(t)
	client, err := etcd.Dial(endpoints, etcd.TLSFiles{})
	check(t, err)
	defer client.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	uses := func(want []string) {
		t.Helper()
		eventually(t, fmt.Sprint("the client uses ", want), func() bool { return slices.Equal(client.Endpoints(), want) })
	}
	watch := client.Watch(ctx, "key", clientv3.WithCreatedNotify())
	watched := (<-watch).Header.MemberId
	lost := slices.IndexFunc(members, func(m *embed.Etcd) bool { return uint64(m.Server.MemberID()) == watched })
	others := slices.Delete(slices.Clone(endpoints), lost, lost+1)

	relays[lost].Pause()
	uses(others)
	_, err = client.Put(ctx, "key", "value")
	check(t, err)
	if response := <-watch; len(response.Events) != 1 {
		t.Fatalf("the watch did not move to another member: %v", response.Err())
	}
	relays[lost].Resume()
	uses(endpoints)

	for i, member := range members {
		if i != lost {
			member.Server.CutPeer(members[lost].Server.MemberID())
			members[lost].Server.CutPeer(member.Server.MemberID())
		}
	}
	uses(others)
	for range 6 {
		_, err := client.Get(ctx, "key")
		check(t, err)
	}
}
