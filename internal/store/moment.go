package store

import (
	"context"
	"strings"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// A Moment is a Reader of the store as it was at one revision, for reads of
// several collections that must agree. It lasts until etcd compacts that revision.
type Moment struct {
	store    *Store
	revision int64
}

// Moment returns the present one.
func (s *Store) Moment(ctx context.Context) (Moment, error) {
	response, err := get(ctx, s.client, formatKey)
	if err != nil {
		return Moment{}, err
	}
	return Moment{s, response.Header.Revision}, nil
}

func (m Moment) read(ctx context.Context, key string) (*mvccpb.KeyValue, error) {
	response, err := get(ctx, m.store.client, key, clientv3.WithRev(m.revision))
	if err != nil || len(response.Kvs) == 0 {
		return nil, err
	}
	return response.Kvs[0], nil
}

// Between returns, in order, the messages with IDs from first to last. It reads them in one call.
func (c Collection[T]) Between(ctx context.Context, m Moment, first, last string) ([]Item[T], error) {
	response, err := get(ctx, m.store.client, c.prefix+first, clientv3.WithRange(c.prefix+last+"\x00"), clientv3.WithRev(m.revision))
	if err != nil {
		return nil, err
	}
	return c.items(response.Kvs)
}

// GetAll returns the messages that have these IDs, of which there may be MaxWrites.
func (c Collection[T]) GetAll(ctx context.Context, m Moment, ids []string) ([]Item[T], error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var reads []clientv3.Op
	for _, id := range ids {
		reads = append(reads, clientv3.OpGet(c.prefix+id, clientv3.WithRev(m.revision)))
	}
	response, err := m.store.client.Txn(ctx).Then(reads...).Commit()
	if err != nil {
		return nil, unreachable(err)
	}
	var found []*mvccpb.KeyValue
	for _, read := range response.Responses {
		found = append(found, read.GetResponseRange().Kvs...)
	}
	return c.items(found)
}

// Len returns how many messages there were.
func (c Collection[T]) Len(ctx context.Context, m Moment) (int64, error) {
	response, err := get(ctx, m.store.client, c.prefix, clientv3.WithPrefix(), clientv3.WithCountOnly(), clientv3.WithRev(m.revision))
	if err != nil {
		return 0, err
	}
	return response.Count, nil
}

func (c Collection[T]) items(kvs []*mvccpb.KeyValue) ([]Item[T], error) {
	items := make([]Item[T], len(kvs))
	for i, kv := range kvs {
		value, err := decode[T](kv)
		if err != nil {
			return nil, err
		}
		items[i] = Item[T]{strings.TrimPrefix(string(kv.Key), c.prefix), value, kv.ModRevision}
	}
	return items, nil
}
