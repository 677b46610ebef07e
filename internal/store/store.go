// Package store keeps Countersign's state in etcd, as protobuf messages in typed collections.
//
// A Collection is read from etcd. A Mirrored collection is read from a Snapshot
// of the mirror, a copy in memory that one watch keeps up to date. A mirror
// alone would honour a revoked right for a moment, so each transaction that
// changes mirrored state also writes the epoch key, and Store.Snapshot first
// passes a barrier: it reads that key linearizably and waits for the mirror to
// reach it. No snapshot misses a change that was acknowledged before it was asked for.
//
// Mirrored collections that decide who may do what are the configuration. They
// share one more key, whose revision is the configuration's, so a transaction
// can demand with a single comparison that all it was judged on still stands.
//
// The keys, under /countersign/v1/:
//
//	format, key-check                 the format's version; a hash that tells a wrong sealing key
//	SERVICE/COLLECTION/ID             a Collection
//	mirror/SERVICE/COLLECTION/ID      a Mirrored collection; one prefix, so that one watch orders them all
//	mirror/epoch, mirror/config       see above
//	audit/unsealed/ID                 audit events that wait to be sealed
//	operations/ID, elections/JOB/     leased: proof that a transaction committed; who runs a job
package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
)

// Format is the version of the stored data that this release reads and writes.
const Format = 1

// Prefix starts every key.
const Prefix = "/countersign/v1/"

const (
	formatKey       = Prefix + "format"
	keyCheckKey     = Prefix + "key-check"
	mirrorPrefix    = Prefix + "mirror/"
	epochKey        = mirrorPrefix + "epoch"
	configKey       = mirrorPrefix + "config"
	operationPrefix = Prefix + "operations/"
	electionPrefix  = Prefix + "elections/"
)

// callTimeout bounds one call to etcd. It outlasts a leader election.
const callTimeout = 3 * time.Second

// ErrUnreachable is wrapped by the error of a read that etcd did not answer.
var ErrUnreachable = reason.Unavailable.Errorf("the store is unreachable; nothing has changed, so try again")

// Config is what a Store needs.
type Config struct {
	Client *clientv3.Client
	// Key is the installation's sealing key. Open refuses data that was written with another.
	Key *seal.Key
	// Mirror lists the collections to keep in memory.
	Mirror []Table
	Now    func() time.Time
	Log    *slog.Logger
	// Observer may be nil.
	Observer *Observer
}

// A Store is one process's access to the state. Services in one process share it.
type Store struct {
	client   *clientv3.Client
	now      func() time.Time
	log      *slog.Logger
	observer *Observer
	mirror   *mirror
	barrier  *barrier
	leases   leases
	appends  chan appended

	stop    context.CancelFunc
	stopped <-chan struct{}
	running sync.WaitGroup
}

// Open checks the stored format, marking an empty etcd as its own, and loads
// the mirror. It waits for etcd until ctx ends.
func Open(ctx context.Context, c Config) (*Store, error) {
	if err := claim(ctx, c); err != nil {
		return nil, err
	}
	return start(ctx, c)
}

func start(ctx context.Context, c Config) (*Store, error) {
	observer := cmp.Or(c.Observer, unobserved())
	m := newMirror(c.Client, c.Mirror, c.Log, observer)
	if err := m.load(ctx); err != nil {
		return nil, fmt.Errorf("loading the state: %w", err)
	}
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	s := &Store{
		client: c.Client, now: c.Now, log: c.Log, observer: observer,
		mirror: m, barrier: newBarrier(c.Client, m),
		leases:  leases{client: c.Client, byTTL: map[time.Duration]lease{}},
		appends: make(chan appended),
		stop:    stop, stopped: background.Done(),
	}
	s.running.Go(func() { m.follow(background) })
	s.running.Go(func() { s.barrier.run(background) })
	s.running.Go(func() { s.commitAppends(background) })
	return s, nil
}

// Close stops the store's goroutines. It leaves the etcd client open.
func (s *Store) Close() {
	s.stop()
	s.running.Wait()
}

// claim writes the format and key check to an empty etcd, and verifies those of a used one.
func claim(ctx context.Context, c Config) error {
	client, check := c.Client, keyCheck(c)
	stored, err := client.Txn(ctx).Then(clientv3.OpGet(formatKey), clientv3.OpGet(keyCheckKey)).Commit()
	if err != nil {
		return fmt.Errorf("reading the stored format from etcd: %w", err)
	}
	formats, checks := stored.Responses[0].GetResponseRange().Kvs, stored.Responses[1].GetResponseRange().Kvs
	if len(formats) == 0 {
		_, err := client.Txn(ctx).If(absent(formatKey)).
			Then(clientv3.OpPut(formatKey, strconv.Itoa(Format)), clientv3.OpPut(keyCheckKey, check)).Commit()
		if err != nil {
			return fmt.Errorf("writing the stored format to etcd: %w", err)
		}
		return claim(ctx, c) // Another service may have been first.
	}
	if format := string(formats[0].Value); format == restoring {
		return errors.New("a restore into this etcd is unfinished; let it end, or run it again")
	} else if format != strconv.Itoa(Format) {
		return fmt.Errorf("the stored data has format %q, and this release reads format %d; run a newer countersignd", format, Format)
	}
	if len(checks) == 0 || string(checks[0].Value) != check {
		return errors.New("the stored data was written with another sealing key; give every service the installation's own")
	}
	return nil
}

func absent(key string) clientv3.Cmp { return clientv3.Compare(clientv3.CreateRevision(key), "=", 0) }

func unreachable(cause error) error { return fmt.Errorf("%w: %w", ErrUnreachable, cause) }

// pause waits for d and reports whether ctx is still live.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
