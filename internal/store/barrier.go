package store

import (
	"context"
	"errors"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// Snapshot returns the mirrored state, with every change that any replica had
// acknowledged before the call. If etcd cannot confirm that, it fails.
func (s *Store) Snapshot(ctx context.Context) (*Snapshot, error) {
	r := s.barrier.join()
	select {
	case <-r.done:
		return r.snapshot, r.err
	case <-ctx.Done():
		return nil, unreachable(ctx.Err())
	case <-s.stopped:
		return nil, unreachable(errors.New("the server is stopping"))
	}
}

// Changed returns a channel that is closed once the mirror has moved past snapshot.
func (s *Store) Changed(snapshot *Snapshot) <-chan struct{} {
	if latest := s.mirror.latest.Load(); latest.snapshot == snapshot {
		return latest.replaced
	}
	closed := make(chan struct{})
	close(closed)
	return closed
}

// A barrier lets callers share reads of the epoch key. A caller joins the round
// that has not yet begun, never the one under way: that read may have been
// answered before a change that the caller must see.
type barrier struct {
	client *clientv3.Client
	mirror *mirror
	wake   chan struct{}

	mu   sync.Mutex
	next *round
}

type round struct {
	joined   time.Time
	done     chan struct{}
	snapshot *Snapshot
	err      error
}

func newBarrier(client *clientv3.Client, m *mirror) *barrier {
	return &barrier{client: client, mirror: m, wake: make(chan struct{}, 1)}
}

func (b *barrier) join() *round {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		b.next = &round{joined: time.Now(), done: make(chan struct{})}
		b.wake <- struct{}{} // Never blocks: run takes one signal for each round that it takes.
	}
	return b.next
}

func (b *barrier) run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-b.wake:
		}
		b.mu.Lock()
		r := b.next
		b.next = nil
		b.mu.Unlock()
		if r.snapshot, r.err = b.pass(ctx); r.err != nil {
			r.err = unreachable(r.err)
			b.mirror.observer.BarrierFailed()
		}
		b.mirror.observer.BarrierWaited(time.Since(r.joined))
		close(r.done)
	}
}

func (b *barrier) pass(ctx context.Context) (*Snapshot, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	known := b.mirror.latest.Load().snapshot.revision
	response, err := b.client.Get(ctx, epochKey)
	if err != nil {
		return nil, err
	}
	if response.Header.Revision < known {
		b.mirror.distrust()
		return nil, errors.New("etcd has gone back in time, as after a restore")
	}
	var epoch int64
	if len(response.Kvs) > 0 {
		epoch = response.Kvs[0].ModRevision
	}
	return b.mirror.reach(ctx, epoch)
}
