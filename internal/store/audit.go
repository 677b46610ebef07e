package store

import (
	"context"
	"crypto/rand"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
)

// Unsealed holds audit events from when services write them until the gatekeeper
// has put them in the chain. Their IDs sort by time.
var Unsealed = NewCollection[*decisionv1.Event]("audit", "unsealed")

// Audit adds a copy of event, with an ID and the time, to the transaction.
func (tx *Tx) Audit(event *decisionv1.Event) {
	now := tx.store.now()
	event = proto.CloneOf(event)
	event.Id, event.Time = fmt.Sprintf("%016x%s", now.UnixNano(), rand.Text()[:10]), timestamppb.New(now)
	Unsealed.Put(tx, event.GetId(), event)
}

// Audit makes durable an event that goes with no change, through Append. The event must not change afterwards.
func (s *Store) Audit(ctx context.Context, event *decisionv1.Event) error {
	return s.Append(ctx, func(tx *Tx) { tx.Audit(event) })
}
