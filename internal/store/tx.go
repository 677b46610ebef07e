package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/reason"
)

// MaxWrites is how many puts, deletes and audit events a transaction may have.
// etcd takes 128 operations, of which the store needs a few itself.
const MaxWrites = 120

// updateTimeout bounds an update with all its retries.
const updateTimeout = 10 * time.Second

// ErrConflict means that other changes kept getting in first. Nothing was written.
var ErrConflict = reason.Conflict.Errorf("too many changes are being made at once; nothing has changed, so try again")

// A Tx collects reads and writes. It commits whole, and only if what it read is unchanged.
type Tx struct {
	store    *Store
	snapshot *Snapshot
	// reads holds the revision that each key must still have; 0 means absent.
	reads   map[string]int64
	writes  map[string]write
	changes []change
	err     error
}

type write struct {
	value       []byte
	ttl         time.Duration
	deleted     bool
	wholePrefix bool
}

// Update runs fn and commits what it wrote. If something that fn read has
// changed meanwhile, it runs fn again, so fn must have no other effect than on
// tx and on variables that it sets afresh. An error from fn writes nothing.
//
// Only after ErrUncertain and ErrFull may the change have been made.
func (s *Store) Update(ctx context.Context, fn func(tx *Tx) error) error {
	ctx, cancel := context.WithTimeout(ctx, updateTimeout)
	defer cancel()
	for attempt := 0; ; attempt++ {
		snapshot, err := s.Snapshot(ctx)
		if err != nil {
			return err
		}
		tx := s.begin(snapshot)
		if err := fn(tx); err != nil {
			return err
		}
		if err := tx.commit(ctx); !errors.Is(err, ErrConflict) {
			return err
		}
		s.observer.Conflicted()
		if !pause(ctx, rand.N(time.Millisecond<<min(attempt, 6))) {
			return ErrConflict
		}
	}
}

func (s *Store) begin(snapshot *Snapshot) *Tx {
	return &Tx{store: s, snapshot: snapshot, reads: map[string]int64{}, writes: map[string]write{}}
}

// Snapshot returns the mirrored state. The transaction then commits only if the
// configuration is unchanged; other mirrored messages count only if it writes them.
func (tx *Tx) Snapshot() *Snapshot {
	tx.reads[configKey] = tx.snapshot.configRevision
	return tx.snapshot
}

// After returns the mirrored state as it will be if the transaction commits.
func (tx *Tx) After() *Snapshot { return tx.Snapshot().with(tx.changes) }

// ChangesConfig reports whether the transaction has written to the configuration.
func (tx *Tx) ChangesConfig() bool {
	_, written := tx.writes[configKey]
	return written
}

// Room returns how many more writes the transaction can take.
func (tx *Tx) Room() int { return MaxWrites - len(tx.writes) }

func (tx *Tx) read(ctx context.Context, key string) (*mvccpb.KeyValue, error) {
	kv, err := tx.store.read(ctx, key)
	if _, seen := tx.reads[key]; !seen && err == nil {
		tx.reads[key] = kv.GetModRevision()
	}
	return kv, err
}

func (tx *Tx) put(key string, message proto.Message, ttl time.Duration) {
	value, err := proto.Marshal(message)
	tx.err = errors.Join(tx.err, err)
	tx.write(key, write{value: value, ttl: ttl})
}

// write records w in place of the earlier writes that it undoes.
func (tx *Tx) write(key string, w write) {
	for prefix, earlier := range tx.writes {
		if earlier.wholePrefix && strings.HasPrefix(key, prefix) {
			if !w.deleted {
				tx.err = errors.Join(tx.err, fmt.Errorf("a transaction puts %q after deleting the prefix %q", key, prefix))
			}
			return
		}
	}
	if w.wholePrefix {
		maps.DeleteFunc(tx.writes, func(earlier string, _ write) bool { return strings.HasPrefix(earlier, key) })
	}
	tx.writes[key] = w
}

// mirror notes a write to a mirrored collection.
func (tx *Tx) mirror(c change) {
	tx.changes = append(tx.changes, c)
	tx.writes[epochKey] = write{}
	if c.schema.config {
		tx.reads[configKey], tx.writes[configKey] = tx.snapshot.configRevision, write{}
		return
	}
	old := tx.snapshot.table(c.schema).rows.get(c.id)
	tx.reads[c.schema.prefix+c.id] = old.revision
}
