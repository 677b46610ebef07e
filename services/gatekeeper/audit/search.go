package audit

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// A search is the events that a tenant, or the cluster, may see within a time.
type search struct {
	tenantID string
	// since and until may be nil.
	since, until *timestamppb.Timestamp
	newestFirst  bool
	// from is the event after which the search starts, in its own order; 0 for the start.
	from int64
}

// A found event has the sequence that it has in the chain or, since the order of sealing is settled, will have.
type found struct {
	sequence int64
	event    *decisionv1.Event
}

// Events yields the whole log that the store has, oldest first, sealed or not.
func Events(ctx context.Context, s *store.Store) iter.Seq2[*decisionv1.Event, error] {
	return func(yield func(*decisionv1.Event, error) bool) {
		err := search{tenantID: policy.Cluster}.each(ctx, s, func(f found) bool { return yield(f.event, nil) })
		if err != nil {
			yield(nil, err)
		}
	}
}

// each visits what the search finds, as of one moment, until visit returns false.
func (q search) each(ctx context.Context, s *store.Store, visit func(found) bool) error {
	l, err := look(ctx, s)
	if err != nil {
		return err
	}
	parts := []iter.Seq2[[]found, error]{q.sealed(ctx, l), q.unsealed(ctx, l)}
	for _, part := range inOrder(q, parts) {
		for batch, err := range part {
			if err != nil {
				return err
			}
			for _, f := range inOrder(q, batch) {
				if q.ahead(f.sequence) && !visit(f) {
					return nil
				}
			}
		}
	}
	return nil
}

func (q search) sealed(ctx context.Context, l ledger) iter.Seq2[[]found, error] {
	stored := l.after(ctx, q.from)
	if q.newestFirst {
		stored = l.before(ctx, cmp.Or(q.from, math.MaxInt64))
	}
	return func(yield func([]found, error) bool) {
		for b, err := range stored {
			if err == nil && !q.overlaps(b.GetEarliestTime(), b.GetLatestTime()) {
				continue
			}
			var lines []byte
			if err == nil {
				_, lines, err = unpack(b)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			if !yield(q.among(lines)) {
				return
			}
		}
	}
}

// among returns what the search finds in a block's lines, oldest first.
func (q search) among(lines []byte) (batch []found, _ error) {
	for line := range bytes.Lines(lines) {
		at, encoded, ok := chain.ParseEvent(line)
		// Most events are another tenant's, and need not be decoded to tell.
		if !ok || q.tenantID != policy.Cluster && !bytes.Contains(encoded, []byte(q.tenantID)) {
			continue
		}
		event, err := chain.Decode(encoded)
		if err != nil {
			return nil, &chain.Fault{Problem: fmt.Sprintf("event %d is damaged", at.Sequence)}
		}
		if q.tenantID == policy.Cluster {
			event.Sequence = proto.Int64(at.Sequence) // It would tell a tenant how busy the others are.
		}
		batch = q.offer(batch, at.Sequence, event)
	}
	return batch, nil
}

func (q search) unsealed(ctx context.Context, l ledger) iter.Seq2[[]found, error] {
	return func(yield func([]found, error) bool) {
		if q.newestFirst && !q.ahead(l.head.GetSequence()+1) {
			return
		}
		queue, err := store.Unsealed.Queue(ctx, l.moment)
		if err != nil {
			yield(nil, err)
			return
		}
		for i, ids := range inOrder(q, slices.Collect(slices.Chunk(queue, blockEvents))) {
			first := l.head.GetSequence() + 1 + int64(i*blockEvents)
			if !q.ahead(first) && !q.ahead(first+int64(len(ids))-1) {
				continue
			}
			items, err := store.Unsealed.GetAll(ctx, l.moment, ids)
			var batch []found
			for j, item := range items {
				batch = q.offer(batch, first+int64(j), item.Value)
			}
			if !yield(batch, err) {
				return
			}
		}
	}
}

// offer adds an event, as the searcher may see it, if the search takes it in.
func (q search) offer(batch []found, sequence int64, event *decisionv1.Event) []found {
	if shown := policy.EventFor(q.tenantID, event); shown != nil && q.overlaps(event.GetTime(), event.GetTime()) {
		return append(batch, found{sequence, shown})
	}
	return batch
}

func (q search) overlaps(earliest, latest *timestamppb.Timestamp) bool {
	return (q.since == nil || !latest.AsTime().Before(q.since.AsTime())) && (q.until == nil || earliest.AsTime().Before(q.until.AsTime()))
}

// ahead reports whether the search has yet to pass an event.
func (q search) ahead(sequence int64) bool {
	if q.newestFirst {
		return q.from == 0 || sequence < q.from
	}
	return sequence > q.from
}

func inOrder[T any](q search, oldestFirst []T) iter.Seq2[int, T] {
	if q.newestFirst {
		return slices.Backward(oldestFirst)
	}
	return slices.All(oldestFirst)
}
