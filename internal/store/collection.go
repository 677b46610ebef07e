package store

import (
	"context"
	"fmt"
	"iter"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/proto"
)

// scanPage is how many keys one call to etcd returns.
const scanPage = 500

// A Collection holds messages of one type by ID, and is read from etcd. An ID
// is the end of its key, so it may be any text.
type Collection[T proto.Message] struct{ prefix string }

// NewCollection names a collection. Only the service named writes to it.
func NewCollection[T proto.Message](service, name string) Collection[T] {
	return Collection[T]{prefix: Prefix + service + "/" + name + "/"}
}

// A Reader is a *Store or a *Tx. What a Tx reads must be unchanged when it commits.
type Reader interface {
	// read returns nil if the key is absent.
	read(ctx context.Context, key string) (*mvccpb.KeyValue, error)
}

// An Item is a stored message with its ID.
type Item[T proto.Message] struct {
	ID    string
	Value T
	// Revision is etcd's revision of the last write.
	Revision int64
}

// Get returns the message with this ID, or nil. A Tx does not see its own writes.
func (c Collection[T]) Get(ctx context.Context, r Reader, id string) (T, error) {
	kv, err := r.read(ctx, c.prefix+id)
	if err != nil || kv == nil {
		var none T
		return none, err
	}
	return decode[T](kv)
}

// Put stores value when tx commits.
func (c Collection[T]) Put(tx *Tx, id string, value T) { tx.put(c.prefix+id, value, 0) }

// PutFor is Put for a value that etcd may clean up after ttl, which is one of a
// few constants. The clean-up can be late, so an expiry must be checked in code.
func (c Collection[T]) PutFor(tx *Tx, id string, value T, ttl time.Duration) {
	tx.put(c.prefix+id, value, ttl)
}

// Delete removes the message, if there is one, when tx commits.
func (c Collection[T]) Delete(tx *Tx, id string) { tx.write(c.prefix+id, write{deleted: true}) }

// DeletePrefix removes the messages whose IDs start with prefix when tx commits.
// etcd cannot also put such a message, so a later Put of one fails the transaction.
func (c Collection[T]) DeletePrefix(tx *Tx, prefix string) {
	tx.write(c.prefix+prefix, write{deleted: true, wholePrefix: true})
}

// Scan yields, in the order of their IDs and as of one revision, the messages
// whose IDs start with prefix and come after the ID after. An error ends it.
func (c Collection[T]) Scan(ctx context.Context, s *Store, prefix, after string) iter.Seq2[Item[T], error] {
	return func(yield func(Item[T], error) bool) {
		from := c.prefix + prefix
		if after != "" {
			from = max(from, c.prefix+after+"\x00")
		}
		_, err := scan(ctx, s.client, from, clientv3.GetPrefixRangeEnd(c.prefix+prefix), func(kv *mvccpb.KeyValue) bool {
			value, err := decode[T](kv)
			return yield(Item[T]{strings.TrimPrefix(string(kv.Key), c.prefix), value, kv.ModRevision}, err) && err == nil
		})
		if err != nil {
			yield(Item[T]{}, err)
		}
	}
}

// Count returns how many IDs start with prefix.
func (c Collection[T]) Count(ctx context.Context, s *Store, prefix string) (int, error) {
	response, err := get(ctx, s.client, c.prefix+prefix, clientv3.WithPrefix(), clientv3.WithCountOnly())
	if err != nil {
		return 0, err
	}
	return int(response.Count), nil
}

func (s *Store) read(ctx context.Context, key string) (*mvccpb.KeyValue, error) {
	response, err := get(ctx, s.client, key)
	if err != nil || len(response.Kvs) == 0 {
		return nil, err
	}
	return response.Kvs[0], nil
}

func get(ctx context.Context, client *clientv3.Client, key string, options ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	response, err := client.Get(ctx, key, options...)
	if err != nil {
		return nil, unreachable(err)
	}
	return response, nil
}

// scan visits a range in pages, all at the revision that it returns, until visit returns false.
func scan(ctx context.Context, client *clientv3.Client, from, end string, visit func(*mvccpb.KeyValue) bool) (int64, error) {
	return scanAt(ctx, client, 0, from, end, visit)
}

// scanAt is scan at a revision, or with 0 at the present one.
func scanAt(ctx context.Context, client *clientv3.Client, revision int64, from, end string, visit func(*mvccpb.KeyValue) bool) (int64, error) {
	for limit := int64(scanPage); ; limit = min(2*limit, 16*scanPage) {
		// etcd counts the rest of the range for each page, so a long scan takes longer pages.
		page, err := get(ctx, client, from, clientv3.WithRange(end), clientv3.WithLimit(limit), clientv3.WithRev(revision))
		if err != nil {
			return 0, err
		}
		if revision == 0 {
			revision = page.Header.Revision
		}
		for _, kv := range page.Kvs {
			if !visit(kv) {
				return revision, nil
			}
		}
		if !page.More {
			return revision, nil
		}
		from = string(page.Kvs[len(page.Kvs)-1].Key) + "\x00"
	}
}

func decode[T proto.Message](kv *mvccpb.KeyValue) (T, error) {
	var none T
	value, _ := none.ProtoReflect().Type().New().Interface().(T)
	if err := proto.Unmarshal(kv.Value, value); err != nil {
		return none, fmt.Errorf("the stored value of %q is damaged: %w", kv.Key, err)
	}
	return value, nil
}
