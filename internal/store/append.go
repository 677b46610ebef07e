package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
)

// sharedBytes is the size of the largest append that shares a commit, and the size at which a shared commit closes.
const sharedBytes = maxBytes / 4

// appended is a write that waits for a commit.
type appended struct {
	write func(*Tx)
	done  chan error
}

// Append commits writes that depend on nothing stored. Callers that arrive
// together share a commit. write may only audit and put into a Collection.
//
// A store runs these functions one at a time, each at most once and in the order
// of their commits, so they may keep a count between them without a lock. One may
// still run after Append has returned an error.
func (s *Store) Append(ctx context.Context, write func(tx *Tx)) error {
	a := appended{write, make(chan error, 1)}
	select {
	case s.appends <- a:
	case <-ctx.Done():
		return unreachable(ctx.Err())
	case <-s.stopped:
		return unreachable(errors.New("the server is stopping"))
	}
	select {
	case err := <-a.done:
		return err
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", ErrUncertain, ctx.Err())
	}
}

func (s *Store) commitAppends(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case first := <-s.appends:
			s.commitWaiting(ctx, first)
		}
	}
}

// commitWaiting commits a together with whatever else is waiting.
func (s *Store) commitWaiting(ctx context.Context, a appended) {
	var b sharedCommit
	for more := true; more; {
		tx := s.begin(nil)
		a.write(tx)
		// What may be refused goes alone, so that it fails no other.
		alone := tx.err != nil || tx.size() > sharedBytes
		if alone || !b.fits(tx) {
			b.commit(ctx)
		}
		b.add(tx, a.done)
		if alone {
			break
		}
		select {
		case a = <-s.appends:
		default:
			more = false
		}
	}
	b.commit(ctx)
}

// A sharedCommit is the appends that go in one transaction.
type sharedCommit struct {
	tx      *Tx
	bytes   int
	waiting []chan error
}

func (b *sharedCommit) fits(tx *Tx) bool {
	return b.tx == nil || len(tx.writes) <= b.tx.Room() && b.bytes < sharedBytes
}

func (b *sharedCommit) add(tx *Tx, done chan error) {
	b.bytes, b.waiting = b.bytes+tx.size(), append(b.waiting, done)
	if b.tx == nil {
		b.tx = tx
	} else {
		maps.Copy(b.tx.writes, tx.writes)
	}
}

// commit answers those who wait, and leaves b empty.
func (b *sharedCommit) commit(ctx context.Context) {
	if b.tx == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, updateTimeout)
	defer cancel()
	err := b.tx.commit(ctx)
	for _, done := range b.waiting {
		done <- err
	}
	*b = sharedCommit{}
}
