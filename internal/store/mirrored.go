package store

import (
	"iter"
	"slices"
	"strings"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"google.golang.org/protobuf/proto"
)

// A Mirrored collection is read from snapshots. The messages that it returns
// are shared: clone one before changing it.
type Mirrored[T proto.Message] struct{ *schema }

// A Table is any Mirrored collection.
type Table interface{ table() *schema }

// A schema is a Mirrored collection without its type.
type schema struct {
	prefix string
	config bool
	decode func(*mvccpb.KeyValue) (proto.Message, error)
	keys   func(proto.Message) []string
}

func (s *schema) table() *schema { return s }

// NewMirrored names a mirrored collection that only the service named writes
// to. keys, which may be nil, gives the keys by which Find and Scan know a message.
func NewMirrored[T proto.Message](service, name string, keys func(T) []string) Mirrored[T] {
	return Mirrored[T]{&schema{
		prefix: mirrorPrefix + service + "/" + name + "/",
		decode: func(kv *mvccpb.KeyValue) (proto.Message, error) { return decode[T](kv) },
		keys: func(message proto.Message) []string {
			if value, ok := message.(T); ok && keys != nil {
				return keys(value)
			}
			return nil
		},
	}}
}

// NewConfig is NewMirrored for a collection that is part of the configuration.
func NewConfig[T proto.Message](service, name string, keys func(T) []string) Mirrored[T] {
	m := NewMirrored(service, name, keys)
	m.config = true
	return m
}

// Get returns the message with this ID, or nil.
func (m Mirrored[T]) Get(s *Snapshot, id string) T {
	value, _ := s.table(m.schema).rows.get(id).value.(T)
	return value
}

// Find returns the first message that has this key, or nil.
func (m Mirrored[T]) Find(s *Snapshot, key string) T {
	for _, value := range m.Having(s, key) {
		return value
	}
	var none T
	return none
}

// Having yields the messages that have this key, each with a text that sorts as they do.
func (m Mirrored[T]) Having(s *Snapshot, key string) iter.Seq2[string, T] {
	prefix := key + keyEnd
	return func(yield func(string, T) bool) {
		for position, value := range m.Scan(s, prefix) {
			// A longer key that itself holds keyEnd has the same prefix.
			if strings.Contains(position[len(prefix):], keyEnd) && !slices.Contains(m.keys(value), key) {
				continue
			}
			if !yield(position, value) {
				return
			}
		}
	}
}

// Scan yields the messages that have a key with this prefix, in the order of
// those keys, each with a text that sorts as they do.
func (m Mirrored[T]) Scan(s *Snapshot, prefix string) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		s.table(m.schema).index.Ascend(prefix, func(key string, message proto.Message) bool {
			value, _ := message.(T)
			return strings.HasPrefix(key, prefix) && yield(key, value)
		})
	}
}

// All yields, with their IDs and in that order, the messages whose IDs start with prefix.
func (m Mirrored[T]) All(s *Snapshot, prefix string) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		s.table(m.schema).ids.Ascend(prefix, func(id string) bool { return strings.HasPrefix(id, prefix) && yield(id, m.Get(s, id)) })
	}
}

// Len returns how many messages there are.
func (m Mirrored[T]) Len(s *Snapshot) int { return s.table(m.schema).ids.Len() }

// Put stores value when tx commits, which it does only if the message is still as tx's snapshot has it.
func (m Mirrored[T]) Put(tx *Tx, id string, value T) {
	tx.put(m.prefix+id, value, 0)
	tx.mirror(change{m.schema, id, row{value: proto.Clone(value)}})
}

// Delete removes the message, if there is one, on the same condition as Put.
func (m Mirrored[T]) Delete(tx *Tx, id string) {
	tx.write(m.prefix+id, write{deleted: true})
	tx.mirror(change{schema: m.schema, id: id})
}
