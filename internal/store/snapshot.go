package store

import (
	"maps"
	"sync"

	"github.com/tidwall/btree"
	"google.golang.org/protobuf/proto"
)

// keyEnd parts a key from the ID that makes its index entry unique.
const keyEnd = "\x00"

// A Snapshot is the mirrored state at one revision. It never changes, so
// reading it takes no lock; the next one shares all but the changed shards and tree nodes.
type Snapshot struct {
	revision       int64
	configRevision int64
	tables         map[*schema]*table
	// derived caches what is computed from the whole configuration.
	derived *sync.Map
}

// Revision returns the etcd revision that the snapshot shows.
func (s *Snapshot) Revision() int64 { return s.revision }

// ConfigRevision returns the revision of the last change to the configuration.
func (s *Snapshot) ConfigRevision() int64 { return s.configRevision }

type table struct {
	rows *rows
	// ids keeps the rows' order.
	ids   *btree.Set[string]
	index *btree.Map[string, proto.Message]
	// derived caches what is computed from this table alone.
	derived sync.Map
	// copying is held while the trees are copied, which writes to them a mark that readers never read.
	copying sync.Mutex
}

type row struct {
	value    proto.Message
	revision int64
}

// A change replaces a row, or with no value deletes it.
type change struct {
	schema *schema
	id     string
	row    row
}

func emptySnapshot(schemas map[string]*schema) *Snapshot {
	s := &Snapshot{tables: map[*schema]*table{}, derived: new(sync.Map)}
	for _, schema := range schemas {
		s.tables[schema] = &table{rows: new(rows), ids: new(btree.Set[string]), index: new(btree.Map[string, proto.Message])}
	}
	return s
}

func (s *Snapshot) table(schema *schema) *table {
	t := s.tables[schema]
	if t == nil {
		panic("store: " + schema.prefix + " is missing from Config.Mirror")
	}
	return t
}

// with returns s with changes made.
func (s *Snapshot) with(changes []change) *Snapshot {
	next := *s
	next.tables = maps.Clone(s.tables)
	for _, c := range changes {
		if t := s.table(c.schema); next.tables[c.schema] == t {
			next.tables[c.schema] = t.copy()
			if c.schema.config {
				next.derived = new(sync.Map)
			}
		}
		next.tables[c.schema].apply(c)
	}
	return &next
}

func (t *table) copy() *table {
	t.copying.Lock()
	defer t.copying.Unlock()
	return &table{rows: t.rows.copy(), ids: t.ids.Copy(), index: t.index.Copy()}
}

func (t *table) apply(c change) {
	if old := t.rows.get(c.id); old.value != nil {
		for _, key := range c.schema.keys(old.value) {
			t.index.Delete(key + keyEnd + c.id)
		}
	}
	if t.rows.set(c.id, c.row); c.row.value == nil {
		t.ids.Delete(c.id)
		return
	}
	t.ids.Insert(c.id)
	for _, key := range c.schema.keys(c.row.value) {
		t.index.Set(key+keyEnd+c.id, c.row.value)
	}
}

// Derive returns compute with a cache that lasts until the configuration changes,
// so compute must read only collections made by NewConfig.
func Derive[T any](compute func(*Snapshot) T) func(*Snapshot) T {
	return cached(func(s *Snapshot) *sync.Map { return s.derived }, compute)
}

// DeriveFrom is Derive for a compute that reads only one collection.
func DeriveFrom[T any](from Table, compute func(*Snapshot) T) func(*Snapshot) T {
	return cached(func(s *Snapshot) *sync.Map { return &s.table(from.table()).derived }, compute)
}

func cached[T any](cache func(*Snapshot) *sync.Map, compute func(*Snapshot) T) func(*Snapshot) T {
	return func(s *Snapshot) T {
		entry, ok := cache(s).Load(&compute)
		if !ok {
			entry, _ = cache(s).LoadOrStore(&compute, sync.OnceValue(func() T { return compute(s) }))
		}
		once, _ := entry.(func() T)
		return once()
	}
}
