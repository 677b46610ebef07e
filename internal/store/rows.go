package store

import (
	"hash/maphash"
	"maps"
)

const shardCount = 512

var shardSeed = maphash.MakeSeed()

// rows finds a row by its ID in a time that does not grow with the table; in a tree, each
// level would cost a cache miss. A copy shares every shard until it changes one.
type rows struct {
	shards [shardCount]map[string]row
	// owned marks the shards that no other copy has.
	owned [shardCount]bool
}

func shardOf(id string) uint64 { return maphash.String(shardSeed, id) % shardCount }

// get returns the zero row if there is none.
func (r *rows) get(id string) row { return r.shards[shardOf(id)][id] }

// copy returns rows that can be changed. r must not change afterwards.
func (r *rows) copy() *rows { return &rows{shards: r.shards} }

// set stores a row, or deletes it if it has no value.
func (r *rows) set(id string, value row) {
	n := shardOf(id)
	if !r.owned[n] {
		r.shards[n], r.owned[n] = maps.Clone(r.shards[n]), true
	}
	switch {
	case value.value == nil:
		delete(r.shards[n], id)
	case r.shards[n] == nil:
		r.shards[n] = map[string]row{id: value}
	default:
		r.shards[n][id] = value
	}
}
