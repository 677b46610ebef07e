package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// Queue returns the IDs in the order in which they were written; those of one transaction, in their own order.
func (c Collection[T]) Queue(ctx context.Context, m Moment) ([]string, error) {
	var keys []*mvccpb.KeyValue
	_, err := scanAt(ctx, m.store.client, m.revision, c.prefix, clientv3.GetPrefixRangeEnd(c.prefix), func(kv *mvccpb.KeyValue) bool {
		keys = append(keys, &mvccpb.KeyValue{Key: kv.Key, ModRevision: kv.ModRevision})
		return true
	})
	slices.SortFunc(keys, byRevision)
	ids := make([]string, len(keys))
	for i, kv := range keys {
		ids[i] = strings.TrimPrefix(string(kv.Key), c.prefix)
	}
	return ids, err
}

// Follow hands take the messages that there were at m, then each that is put
// later, in the order of Queue, until it fails. A batch has up to size messages,
// and waits up to linger to fill.
func (c Collection[T]) Follow(ctx context.Context, m Moment, size int, linger time.Duration, take func([]Item[T]) error) error {
	backlog, err := c.Queue(ctx, m)
	if err != nil {
		return err
	}
	for ids := range slices.Chunk(backlog, size) {
		batch, err := c.GetAll(ctx, m, ids)
		if err != nil {
			return err
		}
		if err := take(batch); err != nil {
			return err
		}
	}

	ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	watch := m.store.client.Watch(ctx, c.prefix, clientv3.WithPrefix(), clientv3.WithRev(m.revision+1), clientv3.WithFilterDelete())
	var (
		waiting []Item[T]
		due     <-chan time.Time
	)
	for {
		enough := size
		select {
		case <-due:
			enough = 1
		case response, open := <-watch:
			added, err := c.added(response, open)
			if err != nil {
				return err
			}
			waiting = append(waiting, added...)
		}
		for len(waiting) >= enough {
			n := min(size, len(waiting))
			if err := take(waiting[:n]); err != nil {
				return err
			}
			waiting, due = waiting[n:], nil
		}
		if due == nil && len(waiting) > 0 {
			due = time.After(linger)
		}
	}
}

// added returns what a watch reports. etcd never divides a transaction between responses.
func (c Collection[T]) added(response clientv3.WatchResponse, open bool) ([]Item[T], error) {
	if !open {
		return nil, unreachable(errors.New("the watch was closed"))
	} else if err := response.Err(); err != nil {
		return nil, unreachable(err)
	}
	kvs := make([]*mvccpb.KeyValue, len(response.Events))
	for i, event := range response.Events {
		kvs[i] = event.Kv
	}
	slices.SortFunc(kvs, byRevision)
	return c.items(kvs)
}

func byRevision(a, b *mvccpb.KeyValue) int {
	return cmp.Or(cmp.Compare(a.ModRevision, b.ModRevision), bytes.Compare(a.Key, b.Key))
}
