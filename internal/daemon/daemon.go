// Package daemon wires the services to their store, their certificates and each other.
//
// StartAll and StartService differ only in where etcd is and in which services
// share a server. Either way the services call each other over gRPC, each with
// its own certificate and through the same guard.
//
// A daemon stops in this order: health reports NOT_SERVING; callers get
// DrainDelay to notice; streams end and new public calls are refused; calls under
// way finish; the servers stop; background work stops; connections, the store and etcd close.
package daemon

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/telemetry"
)

// Config holds a daemon's flags and surroundings. Each way to start ignores what it has no use for.
type Config struct {
	DataDir  string
	GRPCAddr string
	HTTPAddr string
	// MetricsAddr, if set, is where Prometheus metrics are served.
	MetricsAddr string
	// OTLPEndpoint, if set, is the URL of the collector for traces.
	OTLPEndpoint string
	// HTTPCert and HTTPKey, if set, serve HTTPS in place of the gateway's certificate.
	HTTPCert, HTTPKey string
	ClusterName       string
	// Hosts are extra names for the certificates that StartAll issues.
	Hosts []string
	// PublicURL is where people reach the gateway, for links. It defaults to the daemon's own gateway, if it has one.
	PublicURL string
	// NodeName names the gateway, or the one that a Recovery acts on. It defaults to the host's name.
	NodeName string
	// Outbound says which addresses, besides public ones, administrators may make the services call.
	Outbound outbound.Policy
	// AuditDir is where a gatekeeper writes the audit log's files. It defaults to a directory in DataDir.
	AuditDir string

	// StoreQuota is the size in bytes at which an embedded etcd is full; zero means etcd's default.
	StoreQuota int64

	EtcdEndpoints []string
	EtcdTLS       etcd.TLSFiles
	// Peers holds the addresses of each service that a separate service calls.
	Peers map[string][]string
	// DrainDelay is how long a stopping server takes calls after it has reported that it is not ready.
	DrainDelay time.Duration

	// RootPassword and Passphrase count only on the first start. An empty one is generated and shown on Stdout.
	// To a Recovery they are root's new password and the present passphrase.
	RootPassword, Passphrase string
	// Vserver names the tenant that a scoped Recovery acts on; empty for the cluster.
	Vserver string
	Stdout  io.Writer
	Log     *slog.Logger

	// Connections has no flags; tests shorten its times.
	Connections ConnectionLimits
	// Now is the services' clock; nil means time.Now.
	Now func() time.Time
	// UnsafeFast is for tests: etcd skips fsync, and password hashes are cheap.
	UnsafeFast bool
}

// A Daemon is a running set of services.
type Daemon struct {
	// GRPCAddr and HTTPAddr are where it answers. HTTPAddr is empty without a gateway.
	GRPCAddr, HTTPAddr string
	// MetricsAddr is empty unless metrics were asked for.
	MetricsAddr string
	CAFile      string
	// Store and Etcd are nil for a gateway alone.
	Store *store.Store
	Etcd  *clientv3.Client

	config    Config
	telemetry *telemetry.Telemetry
	// node is the zero Node without a gateway.
	node api.Node
	// gatekeeperPair is nil without a gatekeeper.
	gatekeeperPair *pki.KeyPair
	failed         chan error
	// stops undo the start, last first.
	stops    []func()
	stopOnce sync.Once
}

// start runs steps, and undoes them if they fail.
func start(config Config, steps func(*Daemon) error) (*Daemon, error) {
	if config.Now == nil {
		config.Now = time.Now
	}
	config.Connections = config.Connections.withDefaults()
	d := &Daemon{config: config, failed: make(chan error, 1)}
	if err := steps(d); err != nil {
		d.Stop()
		return nil, err
	}
	return d, nil
}

// Wait returns nil when ctx is done, or the error of a part that stopped by itself.
func (d *Daemon) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		d.config.Log.Info("stopping")
		return nil
	case err := <-d.failed:
		return err
	}
}

// Stop shuts the daemon down gracefully. It may be called more than once.
func (d *Daemon) Stop() {
	d.stopOnce.Do(func() {
		for _, stop := range slices.Backward(d.stops) {
			stop()
		}
	})
}

func (d *Daemon) onStop(stop func()) { d.stops = append(d.stops, stop) }

// closeOnStop is for what has nothing left to lose when it closes.
func (d *Daemon) closeOnStop(c io.Closer) { d.onStop(func() { _ = c.Close() }) }

// background runs work until the daemon stops, and makes Stop wait for it.
func (d *Daemon) background(work func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	d.onStop(func() {
		cancel()
		running.Wait()
	})
}

// every runs work after each interval, until the daemon stops.
func (d *Daemon) every(interval time.Duration, work func(context.Context)) {
	d.background(func(ctx context.Context) {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(interval):
				work(ctx)
			}
		}
	})
}

func (d *Daemon) fail(err error) {
	select {
	case d.failed <- err:
	default: // Wait reports only the first failure.
	}
}
