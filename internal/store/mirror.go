package store

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

const reloadPause = 200 * time.Millisecond

// A mirror keeps the latest Snapshot. While it cannot follow etcd it stands
// still, and the barrier keeps anyone from relying on it.
type mirror struct {
	client   *clientv3.Client
	log      *slog.Logger
	observer *Observer
	schemas  map[string]*schema
	latest   atomic.Pointer[published]
	// restart asks follow to give up its watch and list again.
	restart chan struct{}
}

// published is a snapshot, with a channel that is closed when a newer one replaces it.
type published struct {
	snapshot *Snapshot
	replaced chan struct{}
}

func newMirror(client *clientv3.Client, tables []Table, log *slog.Logger, observer *Observer) *mirror {
	m := &mirror{client: client, log: log, observer: observer, schemas: map[string]*schema{}, restart: make(chan struct{}, 1)}
	for _, t := range tables {
		m.schemas[t.table().prefix] = t.table()
	}
	return m
}

// load lists everything at one revision.
func (m *mirror) load(ctx context.Context) error {
	var (
		b       batch
		damaged error
	)
	revision, err := scan(ctx, m.client, mirrorPrefix, clientv3.GetPrefixRangeEnd(mirrorPrefix), func(kv *mvccpb.KeyValue) bool {
		damaged = m.add(&b, kv, false)
		return damaged == nil
	})
	if err := errors.Join(err, damaged); err != nil {
		return err
	}
	m.publish(emptySnapshot(m.schemas), b, revision)
	return nil
}

// follow watches until ctx ends, and lists again whenever the watch breaks:
// after a compaction, or when the member it watches has lost its leader.
func (m *mirror) follow(ctx context.Context) {
	for ctx.Err() == nil {
		err := m.watch(ctx)
		for err != nil && pause(ctx, reloadPause) {
			m.log.Warn("the mirror is behind etcd, and is loading again", "error", err)
			m.observer.MirrorReloaded()
			err = m.load(ctx)
		}
		// Callers that gave up during a slow load must not start another.
		select {
		case <-m.restart:
		default:
		}
	}
}

func (m *mirror) watch(ctx context.Context) error {
	ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	responses := m.client.Watch(ctx, mirrorPrefix, clientv3.WithPrefix(), clientv3.WithRev(m.latest.Load().snapshot.revision+1))
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-m.restart:
			return errors.New("the watch does not agree with etcd")
		case response, open := <-responses:
			if !open {
				return errors.New("the watch was closed")
			}
			if err := m.apply(response); err != nil {
				return err
			}
		}
	}
}

// apply publishes a response whole. etcd never splits a transaction over two.
func (m *mirror) apply(response clientv3.WatchResponse) error {
	if err := response.Err(); err != nil || len(response.Events) == 0 {
		return err
	}
	var b batch
	for _, event := range response.Events {
		if err := m.add(&b, event.Kv, event.Type == clientv3.EventTypeDelete); err != nil {
			return err
		}
	}
	m.publish(m.latest.Load().snapshot, b, response.Events[len(response.Events)-1].Kv.ModRevision)
	return nil
}

// A batch is decoded keys that are yet to be published.
type batch struct {
	changes        []change
	configRevision int64
}

func (m *mirror) add(b *batch, kv *mvccpb.KeyValue, deleted bool) (err error) {
	key := string(kv.Key)
	if key == configKey {
		b.configRevision = kv.ModRevision
	}
	parts := strings.SplitN(strings.TrimPrefix(key, mirrorPrefix), "/", 3)
	if len(parts) < 3 {
		return nil
	}
	c := change{schema: m.schemas[strings.TrimSuffix(key, parts[2])], id: strings.Clone(parts[2])}
	if c.schema == nil {
		return nil // A later release's collection, during an upgrade.
	}
	if !deleted {
		c.row.revision = kv.ModRevision
		c.row.value, err = c.schema.decode(kv)
	}
	b.changes = append(b.changes, c)
	return err
}

func (m *mirror) publish(base *Snapshot, b batch, revision int64) {
	next := base.with(b.changes)
	next.revision, next.configRevision = revision, max(base.configRevision, b.configRevision)
	if old := m.latest.Swap(&published{next, make(chan struct{})}); old != nil {
		close(old.replaced)
	}
}

// reach returns the first snapshot at or after revision.
func (m *mirror) reach(ctx context.Context, revision int64) (*Snapshot, error) {
	began := time.Now()
	defer func() { m.observer.MirrorLagged(time.Since(began)) }()
	for {
		latest := m.latest.Load()
		if latest.snapshot.revision >= revision {
			return latest.snapshot, nil
		}
		select {
		case <-latest.replaced:
		case <-ctx.Done():
			m.distrust()
			return nil, errors.New("the mirror has not caught up with etcd")
		}
	}
}

// distrust makes the mirror list everything again.
func (m *mirror) distrust() {
	select {
	case m.restart <- struct{}{}:
	default:
	}
}
