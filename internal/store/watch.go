package store

import (
	"context"
	"errors"
	"iter"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/proto"
)

// ErrCompacted means that etcd no longer has the history that a watch asked for.
var ErrCompacted = errors.New("the revision has been compacted")

// A Change is one write to a collection.
type Change[T proto.Message] struct {
	// Value is the new message, or for a deletion the last one.
	Value   T
	Deleted bool
	// Resume is a revision from which a new watch misses nothing after this change.
	Resume int64
}

// Watch yields the changes after a revision, in order, until an error ends it.
func (m Mirrored[T]) Watch(ctx context.Context, s *Store, after int64) iter.Seq2[Change[T], error] {
	return func(yield func(Change[T], error) bool) {
		ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
		defer cancel()
		broken := errors.New("the watch was closed")
		for response := range s.client.Watch(ctx, m.prefix, clientv3.WithPrefix(), clientv3.WithRev(after+1), clientv3.WithPrevKV()) {
			if err := response.Err(); err != nil {
				broken = err
				break
			}
			for i := range response.Events {
				c, err := changeAt[T](response.Events, i)
				if !yield(c, err) || err != nil {
					return
				}
			}
		}
		if errors.Is(broken, rpctypes.ErrCompacted) {
			yield(Change[T]{}, ErrCompacted)
			return
		}
		yield(Change[T]{}, unreachable(broken))
	}
}

func changeAt[T proto.Message](events []*clientv3.Event, i int) (c Change[T], err error) {
	kv := events[i].Kv
	c.Resume = kv.ModRevision
	if i+1 < len(events) && events[i+1].Kv.ModRevision == kv.ModRevision {
		c.Resume-- // The transaction has more changes.
	}
	if c.Deleted = events[i].Type == clientv3.EventTypeDelete; c.Deleted {
		if kv = events[i].PrevKv; kv == nil {
			return c, ErrCompacted
		}
	}
	c.Value, err = decode[T](kv)
	return c, err
}
