package audit

import (
	"context"
	"fmt"
	"iter"
	"slices"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// window is how many events' blocks one call to etcd reads.
const window = 1000

var (
	heads   = store.NewCollection[*gatekeeperv1.AuditHeadRecord]("audit", "head")
	dropped = store.NewCollection[*gatekeeperv1.AuditDroppedRecord]("audit", "dropped")
)

// A ledger is the stored log at one moment: the events after dropped, up to head.
type ledger struct {
	moment  store.Moment
	head    *gatekeeperv1.AuditHeadRecord
	dropped *gatekeeperv1.AuditDroppedRecord
}

func look(ctx context.Context, s *store.Store) (l ledger, err error) {
	if l.moment, err = s.Moment(ctx); err != nil {
		return l, err
	}
	if l.head, err = heads.Get(ctx, l.moment, policy.Only); err != nil {
		return l, err
	}
	l.dropped, err = dropped.Get(ctx, l.moment, policy.Only)
	return l, err
}

// after yields, oldest first, the blocks that have an event after this one. A gap is an error.
func (l ledger) after(ctx context.Context, sequence int64) iter.Seq2[*block, error] {
	return func(yield func(*block, error) bool) {
		reached := max(sequence, l.dropped.GetSequence())
		for reached < l.head.GetSequence() {
			items, err := blocks.Between(ctx, l.moment, blockID(reached+1), blockID(reached+window))
			if err == nil && len(items) == 0 {
				err = errMissing(reached + 1)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			for _, item := range items {
				if b := item.Value; b.GetFirstSequence() > reached+1 || b.GetLastSequence() <= reached {
					yield(nil, errMissing(reached+1))
					return
				} else if reached = b.GetLastSequence(); !yield(b, nil) {
					return
				}
			}
		}
	}
}

// before yields, newest first, the blocks that have an event before this one.
func (l ledger) before(ctx context.Context, sequence int64) iter.Seq2[*block, error] {
	return func(yield func(*block, error) bool) {
		for top := min(sequence, l.head.GetSequence()) + blockEvents; top > l.dropped.GetSequence(); top -= window {
			items, err := blocks.Between(ctx, l.moment, blockID(max(top-window, 0)+1), blockID(top))
			if err != nil {
				yield(nil, err)
				return
			}
			for _, item := range slices.Backward(items) {
				if item.Value.GetFirstSequence() < sequence && !yield(item.Value, nil) {
					return
				}
			}
		}
	}
}

// A run is a block's lines, with the checkpoint that they go on from.
type run struct {
	*block
	opening, lines []byte
}

// runs is after, with each block unpacked.
func (l ledger) runs(ctx context.Context, after int64) iter.Seq2[run, error] {
	return func(yield func(run, error) bool) {
		for b, err := range l.after(ctx, after) {
			r := run{block: b}
			if err == nil {
				r.opening, r.lines, err = unpack(b)
			}
			if !yield(r, err) || err != nil {
				return
			}
		}
	}
}

func errMissing(sequence int64) error {
	return &chain.Fault{Problem: fmt.Sprintf("event %d is missing", sequence)}
}
