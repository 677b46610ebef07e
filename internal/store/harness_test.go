package store

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/seal"
)

type (
	number = *wrapperspb.Int64Value
	word   = *wrapperspb.StringValue
)

var (
	counters = NewCollection[number]("test", "counters")
	sessions = NewMirrored("test", "sessions", func(w word) []string { return []string{w.GetValue()} })
	rules    = NewConfig[word]("test", "rules", nil)
)

// A site is one real etcd, with the sealing key that its stores share.
type site struct {
	t      *testing.T
	client *clientv3.Client
	key    *seal.Key
	stop   func() error
}

func newSite(t *testing.T) site {
	t.Helper()
	t.Parallel()
	e, err := etcd.Embed(t.TempDir(), etcd.WithoutFsync())
	check(t, err)
	s := site{t, e.Client, newKey(t), sync.OnceValue(e.Close)}
	t.Cleanup(func() { check(t, s.stop()) })
	return s
}

func newKey(t *testing.T) *seal.Key {
	t.Helper()
	key, err := seal.Parse(seal.Generate())
	check(t, err)
	return key
}

func (s site) config() Config {
	return Config{Client: s.client, Key: s.key, Mirror: []Table{sessions, rules}, Now: time.Now, Log: slog.New(slog.DiscardHandler)}
}

func (s site) open() *Store { return s.openWith(faults{}) }

// openWith opens a store whose calls, once it is open, pass through f.
func (s site) openWith(f faults) *Store {
	s.t.Helper()
	f.KV, f.Watcher = s.client.KV, s.client.Watcher
	config := s.config()
	config.Client = clientv3.NewCtxClient(context.Background())
	config.Client.KV, config.Client.Watcher, config.Client.Lease = f, f, s.client.Lease
	store, err := Open(s.t.Context(), config)
	check(s.t, err)
	s.t.Cleanup(store.Close)
	return store
}

type send = func() (*clientv3.TxnResponse, error)

// faults stands between a store and the real etcd.
type faults struct {
	clientv3.KV
	clientv3.Watcher
	// commit runs in place of each commit, and may send it now, later or never.
	commit func(send) (*clientv3.TxnResponse, error)
	// epochRead runs when etcd has answered a read of the epoch, before the store hears.
	epochRead func()
	// watchGate holds back each watch until it is closed.
	watchGate chan struct{}
	// watched runs as each watch begins.
	watched func(ctx context.Context, key string)
}

func (f faults) Get(ctx context.Context, key string, options ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	response, err := f.KV.Get(ctx, key, options...)
	if key == epochKey && f.epochRead != nil {
		f.epochRead()
	}
	return response, err
}

func (f faults) Watch(ctx context.Context, key string, options ...clientv3.OpOption) clientv3.WatchChan {
	if f.watched != nil {
		f.watched(ctx, key)
	}
	if f.watchGate != nil {
		select {
		case <-f.watchGate:
		case <-ctx.Done():
		}
	}
	return f.Watcher.Watch(ctx, key, options...)
}

func (f faults) Txn(ctx context.Context) clientv3.Txn {
	return &faultyTxn{f.KV.Txn(context.WithoutCancel(ctx)), f, false}
}

type faultyTxn struct {
	txn    clientv3.Txn
	faults faults
	// isCommit tells a commit from the transactions of Open, which have no Else.
	isCommit bool
}

func (x *faultyTxn) If(c ...clientv3.Cmp) clientv3.Txn  { x.txn.If(c...); return x }
func (x *faultyTxn) Then(o ...clientv3.Op) clientv3.Txn { x.txn.Then(o...); return x }
func (x *faultyTxn) Else(o ...clientv3.Op) clientv3.Txn {
	x.txn.Else(o...)
	x.isCommit = true
	return x
}

func (x *faultyTxn) Commit() (*clientv3.TxnResponse, error) {
	if x.isCommit && x.faults.commit != nil {
		return x.faults.commit(x.txn.Commit)
	}
	return x.txn.Commit()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func update(t *testing.T, s *Store, fn func(*Tx)) {
	t.Helper()
	check(t, s.Update(t.Context(), func(tx *Tx) error { fn(tx); return nil }))
}

func set(t *testing.T, s *Store, m Mirrored[word], id, value string) {
	t.Helper()
	update(t, s, func(tx *Tx) { m.Put(tx, id, wrapperspb.String(value)) })
}

func snapshot(t *testing.T, s *Store) *Snapshot {
	t.Helper()
	snapshot, err := s.Snapshot(t.Context())
	check(t, err)
	return snapshot
}
