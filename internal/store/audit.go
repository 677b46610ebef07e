package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
)

// sharedBytes is the size of the largest event that shares a commit, and the size at which a shared commit closes.
const sharedBytes = maxBytes / 4

// Events holds audit events as services write them. Their IDs sort by time.
var Events = NewCollection[*decisionv1.Event]("audit", "unsealed")

// Audit adds a copy of event, with an ID and the time, to the transaction.
func (tx *Tx) Audit(event *decisionv1.Event) {
	now := tx.store.now()
	event = proto.CloneOf(event)
	event.Id, event.Time = fmt.Sprintf("%016x%s", now.UnixNano(), rand.Text()[:10]), timestamppb.New(now)
	Events.Put(tx, event.GetId(), event)
}

// appended is an event that waits for a commit.
type appended struct {
	tx   *Tx
	done chan error
}

// Audit makes durable an event that goes with no change. Callers that arrive together share a commit.
func (s *Store) Audit(ctx context.Context, event *decisionv1.Event) error {
	tx := s.begin(nil)
	tx.Audit(event)
	if tx.err != nil || tx.size() > sharedBytes {
		// An event that may be refused goes alone, so that it fails no other.
		ctx, cancel := context.WithTimeout(ctx, updateTimeout)
		defer cancel()
		return tx.commit(ctx)
	}
	a := appended{tx, make(chan error, 1)}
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

// commitWaiting commits first together with whatever else is waiting.
func (s *Store) commitWaiting(ctx context.Context, first appended) {
	tx, batch := first.tx, []appended{first}
	for bytes, more := tx.size(), true; more && tx.Room() > 0 && bytes < sharedBytes; {
		select {
		case a := <-s.appends:
			maps.Copy(tx.writes, a.tx.writes)
			batch, bytes = append(batch, a), bytes+a.tx.size()
		default:
			more = false
		}
	}
	ctx, cancel := context.WithTimeout(ctx, updateTimeout)
	defer cancel()
	err := tx.commit(ctx)
	for _, a := range batch {
		a.done <- err
	}
}
