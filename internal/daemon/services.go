package daemon

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"strings"

	"google.golang.org/grpc"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/approval"
	"github.com/countersign-io/countersign/services/approval/notify"
	"github.com/countersign-io/countersign/services/gatekeeper"
	"github.com/countersign-io/countersign/services/gateway"
	"github.com/countersign-io/countersign/services/identity"
	"github.com/countersign-io/countersign/services/identity/password"
	"github.com/countersign-io/countersign/services/trust"
)

func services() []string {
	return []string{api.Identity, api.Approval, api.Trust, api.Gatekeeper, api.Gateway}
}

// Peers returns the other services that a service calls.
func Peers(service string) []string {
	switch service {
	case api.Gateway:
		return []string{api.Identity, api.Approval, api.Trust, api.Gatekeeper}
	case api.Gatekeeper:
		return []string{api.Approval, api.Trust}
	case api.Trust:
		return []string{api.Identity, api.Gatekeeper}
	default:
		return []string{api.Gatekeeper}
	}
}

// links are one service's connections to those it calls, by their names.
type links map[string]grpc.ClientConnInterface

func (d *Daemon) connect(own credential, service string, addresses func(peer string) []string) (links, error) {
	peers := Peers(service)
	if service == api.Gatekeeper {
		peers = append(peers, service) // Its own operations are guarded like any other's.
		d.gatekeeperPair = own.pair
	}
	l := links{}
	for _, peer := range peers {
		conn, err := d.dial(own, peer, addresses(peer))
		if err != nil {
			return nil, err
		}
		d.closeOnStop(conn)
		l[peer] = conn
	}
	return l, nil
}

func (d *Daemon) newGateway(backends links) (*gateway.Gateway, error) {
	name, err := d.nodeName()
	if err != nil {
		return nil, err
	}
	d.node = api.Node{Name: name, PublicURL: strings.TrimRight(d.publicURL(), "/"), InstanceID: rand.Text()}
	return gateway.New(gateway.Config{Backends: backends, Node: d.node, Now: d.config.Now, Log: d.config.Log.With("service", api.Gateway)})
}

func (d *Daemon) nodeName() (name string, err error) {
	if name = d.config.NodeName; name == "" {
		if name, err = os.Hostname(); err != nil {
			return "", fmt.Errorf("read the host's name: %w; name the node yourself", err)
		}
	}
	if !api.IsNodeName(name) {
		return "", fmt.Errorf("%q cannot name a node; give a name of letters, digits, dots, dashes and underscores", name)
	}
	return strings.ToLower(name), nil
}

// newBackend opens the store and returns a guarded server that carries the hosted services.
func (d *Daemon) newBackend(ctx context.Context, own credential, key *seal.Key, hosted map[string]links) (*server, error) {
	var err error
	d.Store, err = store.Open(ctx, store.Config{Client: d.Etcd, Key: key, Mirror: mirrored(), Now: d.config.Now, Log: d.config.Log, Observer: d.telemetry.StoreObserver()})
	if err != nil {
		return nil, err
	}
	d.onStop(d.Store.Close)
	d.telemetry.WatchStore(d.Store)
	if err := d.serveMetrics(own); err != nil {
		return nil, err
	}
	gatekeepers := map[string]gatekeeperv1.InternalServiceClient{}
	for service, peers := range hosted {
		gatekeepers[service] = gatekeeperv1.NewInternalServiceClient(peers[api.Gatekeeper])
	}
	g, err := guard.New(guard.Config{Store: d.Store, Gatekeepers: gatekeepers, Log: d.config.Log})
	if err != nil {
		return nil, err
	}
	s, err := d.newServer(own, g.ServerOptions()...)
	if err != nil {
		return nil, err
	}
	for _, name := range services() {
		if peers, ok := hosted[name]; ok {
			if err := d.host(ctx, s, name, key, peers); err != nil {
				return nil, err
			}
		}
	}
	return s, g.Verify(s.Server)
}

// mirrored returns the collections that a daemon's store keeps in memory.
func mirrored() []store.Table { return append(policy.Tables(), notify.Tables()...) }

func (d *Daemon) publicURL() string {
	if d.config.PublicURL == "" && d.HTTPAddr != "" {
		return "https://" + d.HTTPAddr
	}
	return d.config.PublicURL
}

// host registers one service and starts its background work.
func (d *Daemon) host(ctx context.Context, s *server, name string, key *seal.Key, peers links) error {
	now, log := d.config.Now, d.config.Log.With("service", name)
	switch name {
	case api.Identity:
		service := d.newIdentity(key)
		service.Register(s)
		d.background(service.Run)
		return d.bootstrap(ctx, service)
	case api.Approval:
		service := approval.New(approval.Config{Store: d.Store, Key: key, Now: now, Log: log, Outbound: d.config.Outbound, PublicURL: d.publicURL()})
		d.telemetry.WatchApproval(service)
		service.Register(s)
		d.background(service.Run)
	case api.Trust:
		service := trust.New(trust.Config{
			Store: d.Store, Key: key, Now: now, Log: log, Outbound: d.config.Outbound,
			Identity: identityv1.NewInternalServiceClient(peers[api.Identity]),
		})
		service.Register(s)
		d.background(service.Run)
	case api.Gatekeeper:
		service := gatekeeper.New(gatekeeper.Config{
			Store: d.Store, Key: key, Now: now, Log: log,
			Trust:    trustv1.NewInternalServiceClient(peers[api.Trust]),
			Approval: approvalv1.NewInternalServiceClient(peers[api.Approval]),
		})
		d.telemetry.WatchEtcd(d.Etcd)
		service.Register(s)
		d.background(service.Run)
		d.hostAudit(s, key, log)
	}
	return nil
}

func (d *Daemon) newIdentity(key *seal.Key) *identity.Service {
	config := identity.Config{Node: d.node, Store: d.Store, Key: key, Now: d.config.Now, Log: d.config.Log.With("service", api.Identity), Outbound: d.config.Outbound}
	if d.config.UnsafeFast {
		config.PasswordCost = password.Cost{MemoryKiB: 8, Passes: 1}
		config.PackageCost = 8
	}
	return identity.New(config)
}

// bootstrap sets up an empty installation. Generated secrets exist nowhere
// else, so a signal does not interrupt it, and they are shown before anything more can fail.
func (d *Daemon) bootstrap(ctx context.Context, service *identity.Service) error {
	generated, err := service.Bootstrap(context.WithoutCancel(ctx), d.config.ClusterName,
		identity.Secrets{RootPassword: d.config.RootPassword, Passphrase: d.config.Passphrase})
	if err != nil {
		return fmt.Errorf("the first start failed, and can be repeated: %w", err)
	}
	if generated == (identity.Secrets{}) {
		return nil
	}
	notice := "Keep these somewhere safe. They are not shown again.\n"
	if generated.RootPassword != "" {
		notice += "  root password:           " + generated.RootPassword + "\n"
	}
	if generated.Passphrase != "" {
		notice += "  provisioning passphrase: " + generated.Passphrase + "\n"
	}
	if _, err := fmt.Fprint(d.config.Stdout, notice); err != nil {
		return fmt.Errorf("the generated secrets could not be shown, so start again on an empty store: %w", err)
	}
	return nil
}
