package daemon_test

import (
	"log/slog"
	"net/url"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
	"google.golang.org/grpc/metadata"

	"github.com/countersign-io/countersign/client"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/harness/ports"
	"github.com/countersign-io/countersign/internal/harness/relay"
)

// A site is replicas of the separate services, on an etcd that requires certificates.
type site struct {
	dir      string
	etcd     *embed.Etcd
	replicas map[string][]*replica
}

type replica struct {
	*daemon.Daemon
	service string
	config  daemon.Config
	// toEtcd carries only this replica's traffic.
	toEtcd *relay.Relay
	log    sharedLog
}

type sharedLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *sharedLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *sharedLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("it never happened that %s", what)
		}
	}
}

// startSite starts each service before those it calls, as far as there is such an order.
func startSite(t *testing.T, count int, options ...harness.Option) *site {
	s := &site{dir: t.TempDir(), replicas: map[string][]*replica{}}
	if err := daemon.Init(s.dir, nil, "etcd1"); err != nil {
		t.Fatal(err)
	}
	s.startEtcd(t)
	order := []string{api.Gateway, api.Identity, api.Gatekeeper, api.Trust, api.Approval}
	peers := map[string][]string{}
	for _, service := range order {
		peers[service] = ports.Reserve(t, count)
	}
	for _, service := range order {
		for _, address := range peers[service] {
			r := &replica{service: service, config: newConfig(filepath.Join(s.dir, service)), toEtcd: relay.Start(t, s.etcd.Clients[0].Addr().String())}
			r.config.GRPCAddr, r.config.Peers, r.config.EtcdEndpoints = address, peers, []string{"https://" + r.toEtcd.Addr}
			r.config.AuditDir, r.config.Log = t.TempDir(), slog.New(slog.NewTextHandler(&r.log, nil))
			for _, option := range options {
				option(&r.config)
			}
			r.start(t)
			s.replicas[service] = append(s.replicas[service], r)
		}
	}
	for _, r := range s.replicas[api.Gateway] {
		r.becomes(t, true)
	}
	return s
}

func (s *site) startEtcd(t *testing.T) {
	config, keys := embed.NewConfig(), filepath.Join(s.dir, "etcd-members", "etcd1")
	config.Dir, config.UnsafeNoFsync, config.TickMs, config.ElectionMs = t.TempDir(), true, 20, 100
	config.ListenPeerUrls, config.ListenClientUrls = nil, []url.URL{{Scheme: "https", Host: "127.0.0.1:0"}}
	config.ClientTLSInfo.CertFile, config.ClientTLSInfo.KeyFile = filepath.Join(keys, "cert.pem"), filepath.Join(keys, "key.pem")
	config.ClientTLSInfo.TrustedCAFile, config.ClientTLSInfo.ClientCertAuth = filepath.Join(keys, "ca.pem"), true
	config.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.NewNop())
	s.etcd = must(embed.StartEtcd(config))
	t.Cleanup(s.etcd.Close)
	<-s.etcd.Server.ReadyNotify()
}

func (s *site) first() map[string]*daemon.Daemon {
	daemons := map[string]*daemon.Daemon{}
	for service, replicas := range s.replicas {
		daemons[service] = replicas[0].Daemon
	}
	return daemons
}

// client returns a control plane's client of every gateway, and a call that root may make.
func (s *site) client(t *testing.T) (*client.Client, client.Call) {
	config := client.Config{CAFile: filepath.Join(s.dir, "ca.pem")}
	for _, r := range s.replicas[api.Gateway] {
		config.Addresses = append(config.Addresses, r.GRPCAddr)
	}
	conn := dial(t, s.first()[api.Gateway])
	root := signIn(t, conn, "root", harness.RootPassword)
	config.APIKey = must(identityv1.NewClientServiceClient(conn).CreateClient(root, &identityv1.CreateClientRequest{Client: &identityv1.Client{Name: "array"}})).GetApiKey()
	c := must(client.Dial(config))
	t.Cleanup(func() { _ = c.Close() })
	sent, _ := metadata.FromOutgoingContext(root)
	return c, client.Call{Subject: client.Bearer(sent.Get("authorization")[0]), Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": "vol1"}}
}

func (r *replica) start(t *testing.T) {
	r.Daemon = must(daemon.StartService(t.Context(), r.service, r.config))
	t.Cleanup(r.Stop)
}

func (r *replica) becomes(t *testing.T, ready bool) {
	t.Helper()
	eventually(t, r.service+" changed its readiness", func() bool {
		return (daemon.Probe(t.Context(), r.config.DataDir, r.GRPCAddr) == nil) == ready
	})
}
