package store

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// restoring is the stored format while an import is unfinished. No service starts on it.
const restoring = "restoring"

// ErrNotEmpty refuses an import into an etcd that holds an installation.
var ErrNotEmpty = errors.New("this etcd is not empty: it holds an installation, and a restore never overwrites one")

// An Entry is one key, without Prefix, and its value.
type Entry struct {
	Key   string
	Value []byte
}

// Keyed is any collection, mirrored or not.
type Keyed interface{ keyPrefix() string }

func (c Collection[T]) keyPrefix() string { return c.prefix }

func (s *schema) keyPrefix() string { return s.prefix }

// Export yields the state as of one revision, without the collections named and without what is leased.
func (s *Store) Export(ctx context.Context, without ...Keyed) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		_, err := scan(ctx, s.client, Prefix, clientv3.GetPrefixRangeEnd(Prefix), func(kv *mvccpb.KeyValue) bool {
			key := string(kv.Key)
			excluded := slices.ContainsFunc(without, func(c Keyed) bool { return strings.HasPrefix(key, c.keyPrefix()) })
			if excluded || kv.Lease != 0 || key == formatKey || key == keyCheckKey {
				return true
			}
			return yield(Entry{strings.TrimPrefix(key, Prefix), kv.Value}, nil)
		})
		if err != nil {
			yield(Entry{}, err)
		}
	}
}

// Importable returns ErrNotEmpty unless etcd is empty, or holds only an import that was cut short.
func Importable(ctx context.Context, client *clientv3.Client) error {
	format, err := get(ctx, client, formatKey)
	if err != nil {
		return err
	}
	if len(format.Kvs) > 0 && string(format.Kvs[0].Value) != restoring {
		return ErrNotEmpty
	}
	return nil
}

// Import fills an empty etcd with what Export yielded. The state becomes usable
// only with a last transaction, which finish adds to, so an import that is cut
// short leaves nothing that a service would start on, and can be repeated.
func Import(ctx context.Context, c Config, entries iter.Seq2[Entry, error], finish func(*Store, *Tx) error) error {
	claimed, err := claimForImport(ctx, c.Client)
	if err != nil {
		return err
	}
	if err := putAll(ctx, c.Client, claimed, entries); err != nil {
		return err
	}
	s, err := start(ctx, c)
	if err != nil {
		return err
	}
	defer s.Close()
	return s.Update(ctx, func(tx *Tx) error {
		if kv, err := tx.read(ctx, formatKey); err != nil || kv.GetModRevision() != claimed {
			return errors.Join(err, errOvertaken)
		}
		tx.writes[formatKey] = write{value: []byte(strconv.Itoa(Format))}
		tx.writes[keyCheckKey] = write{value: []byte(keyCheck(c))}
		return finish(s, tx)
	})
}

var errOvertaken = errors.New("another restore has begun on this etcd")

func keyCheck(c Config) string { return hex.EncodeToString(c.Key.Hash("key check")) }

// claimForImport marks etcd as being restored, clears what an earlier try left, and returns the mark's revision.
func claimForImport(ctx context.Context, client *clientv3.Client) (int64, error) {
	claim := []clientv3.Op{
		clientv3.OpDelete(Prefix, clientv3.WithRange(formatKey)),
		clientv3.OpDelete(formatKey+"\x00", clientv3.WithRange(clientv3.GetPrefixRangeEnd(Prefix))),
		clientv3.OpPut(formatKey, restoring),
	}
	for _, free := range []clientv3.Cmp{absent(formatKey), clientv3.Compare(clientv3.Value(formatKey), "=", restoring)} {
		response, err := client.Txn(ctx).If(free).Then(claim...).Commit()
		if err != nil {
			return 0, fmt.Errorf("writing to etcd: %w", err)
		}
		if response.Succeeded {
			return response.Header.Revision, nil
		}
	}
	return 0, ErrNotEmpty
}

func putAll(ctx context.Context, client *clientv3.Client, claimed int64, entries iter.Seq2[Entry, error]) error {
	var (
		batch []clientv3.Op
		bytes int
	)
	flush := func() error {
		ctx, cancel := context.WithTimeout(ctx, updateTimeout)
		defer cancel()
		response, err := client.Txn(ctx).If(clientv3.Compare(clientv3.ModRevision(formatKey), "=", claimed)).Then(batch...).Commit()
		batch, bytes = nil, 0
		if err == nil && !response.Succeeded {
			err = errOvertaken
		}
		return err
	}
	for entry, err := range entries {
		size := len(entry.Key) + len(entry.Value)
		if err == nil && (len(batch) == MaxWrites || bytes+size > maxBytes) {
			err = flush()
		}
		if err != nil {
			return err
		}
		batch, bytes = append(batch, clientv3.OpPut(Prefix+entry.Key, string(entry.Value))), bytes+size
	}
	return flush()
}
