// Package audit keeps the audit log, once the services have written its events.
//
// Services put events in store.Unsealed and never touch the chain, so they do not
// contend for its head. One elected gatekeeper moves them, in etcd's revision
// order, into signed blocks. A block, the new head and the removal of its events
// from store.Unsealed are one transaction that depends on the old head, so every
// event is in the chain once, whoever crashes or believes that it still leads.
//
// The same gatekeeper copies blocks to each output, files and syslog, and only then
// records how far that output has got. An output may so get a block twice, but
// never misses one. Blocks are dropped only behind every output.
package audit

import (
	"context"
	"crypto/tls"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	// rest is the least time between two rounds of a job, in which work gathers.
	rest = 500 * time.Millisecond
	// idle is how long a job waits if nothing wakes it.
	idle = 10 * time.Second
)

// Config is what the audit log needs.
type Config struct {
	Store *store.Store
	Key   *seal.Key
	// Dir is where this replica writes files while it is elected.
	Dir string
	// Outbound says where the syslog server may be, and Certificate is presented if it asks for one.
	Outbound    outbound.Policy
	Certificate func() *tls.Certificate
	Now         func() time.Time
	Log         *slog.Logger
}

// Service implements gatekeeperv1.AuditServiceServer.
type Service struct {
	Config
	signer atomic.Pointer[signingKey]
}

// New returns the audit log.
func New(c Config) *Service { return &Service{Config: c} }

// Register adds the audit log's RPCs to a server.
func (s *Service) Register(server grpc.ServiceRegistrar) {
	gatekeeperv1.RegisterAuditServiceServer(server, s)
}

// Run seals, writes out and drops events whenever this replica is elected, until ctx ends.
func (s *Service) Run(ctx context.Context) { s.Store.Lead(ctx, "audit", s.lead) }

// lead runs the jobs side by side, so that a slow disk or syslog server holds up nothing else.
func (s *Service) lead(ctx context.Context) {
	var (
		sealing, filing, forwarding, dropping, watching = newJob(), newJob(), newJob(), newJob(), newJob()

		files     = &files{dir: s.Dir, now: s.Now}
		forwarder = &forwarder{Service: s}
		watchdog  = &watchdog{Service: s}
		running   sync.WaitGroup
	)
	start := func(j job, name string, work func() error) { running.Go(func() { j.repeat(ctx, s.Log, name, work) }) }
	start(sealing, "sealing", func() error {
		defer wake(sealing)
		return s.seal(ctx, func() { wake(filing, forwarding) })
	})
	start(filing, "writing files", func() error { return s.writeOut(ctx, fileOutput, files.write, dropping, watching) })
	start(forwarding, "sending to syslog", func() error { return forwarder.forward(ctx, dropping, watching) })
	start(dropping, "dropping", func() error { return s.drop(ctx) })
	start(watching, "raising alerts", func() error { return watchdog.look(ctx) })
	running.Wait()
}

// A job is work that is done again and again, and sooner if it is woken.
type job chan struct{}

func newJob() job { return make(job, 1) }

func wake(jobs ...job) {
	for _, j := range jobs {
		select {
		case j <- struct{}{}:
		default: // It is already due.
		}
	}
}

func (j job) repeat(ctx context.Context, log *slog.Logger, name string, work func() error) {
	var complained time.Time
	for ctx.Err() == nil {
		if err := work(); err != nil && ctx.Err() == nil && time.Since(complained) > time.Minute {
			log.Warn("work on the audit log failed, and will be tried again", "work", name, "error", err)
			complained = time.Now()
		}
		select {
		case <-ctx.Done():
		case <-time.After(rest):
		}
		select {
		case <-ctx.Done():
		case <-time.After(idle):
		case <-j:
		}
	}
}
