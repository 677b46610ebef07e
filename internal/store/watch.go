package store

import (
	"context"
	"crypto/rand"
	"errors"
	"iter"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
)

// watchBacklog is how many of etcd's responses may wait for a watch's reader.
// One that catches up has as many as 1,000 revisions.
const watchBacklog = 4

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
// What a slow reader has yet to take waits in etcd, and so may be compacted.
func (m Mirrored[T]) Watch(ctx context.Context, s *Store, after int64) iter.Seq2[Change[T], error] {
	return func(yield func(Change[T], error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		for from, advanced := after, true; advanced; {
			advanced = false
			for response := range s.watchUntilBehind(ctx, m.prefix, from) {
				if err := response.Err(); errors.Is(err, rpctypes.ErrCompacted) {
					yield(Change[T]{}, ErrCompacted)
					return
				} else if err != nil {
					yield(Change[T]{}, unreachable(err))
					return
				}
				for i := range response.Events {
					c, err := changeAt[T](response.Events, i)
					if !yield(c, err) || err != nil {
						return
					}
					from, advanced = c.Resume, true
				}
			}
		}
		yield(Change[T]{}, unreachable(errors.New("the watch was closed")))
	}
}

// watchUntilBehind ends its watch once the reader has fallen behind by watchBacklog
// responses, because etcd's client would queue them without limit.
func (s *Store) watchUntilBehind(ctx context.Context, prefix string, after int64) <-chan clientv3.WatchResponse {
	responses := make(chan clientv3.WatchResponse, watchBacklog)
	go func() {
		defer close(responses)
		ctx, cancel := context.WithCancel(withOwnStream(clientv3.WithRequireLeader(ctx)))
		defer cancel()
		for response := range s.client.Watch(ctx, prefix, clientv3.WithPrefix(), clientv3.WithRev(after+1), clientv3.WithPrevKV()) {
			select {
			case responses <- response:
			default:
				return
			}
		}
	}()
	return responses
}

// withOwnStream keeps a watch off the stream that etcd's client shares among watches with the same metadata.
// When many on one stream end together, client and server wait for each other for ever, and the mirror with them.
func withOwnStream(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx, "countersign-watch", rand.Text())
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
