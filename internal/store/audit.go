package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
)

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
	event *decisionv1.Event
	done  chan error
}

// Audit makes durable an event that goes with no change. Callers that arrive together share a commit.
func (s *Store) Audit(ctx context.Context, event *decisionv1.Event) error {
	a := appended{event, make(chan error, 1)}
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
		return unreachable(ctx.Err())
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
	tx, batch := s.begin(nil), []appended{first}
	tx.Audit(first.event)
	// One event is no larger than a request, 1 MiB, so the next always fits.
	for bytes, more := proto.Size(first.event), true; more && tx.Room() > 0 && bytes < maxBytes/8; {
		select {
		case a := <-s.appends:
			tx.Audit(a.event)
			batch, bytes = append(batch, a), bytes+proto.Size(a.event)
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
