package audit

import (
	"context"

	"google.golang.org/protobuf/proto"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// retainedBytes bounds the stored blocks, so that large events cannot fill the store before they are many.
const retainedBytes = 256 << 20

// drop removes the oldest blocks, as far as every output has had them and the retention allows.
func (s *Service) drop(ctx context.Context) error {
	for more := true; more; {
		l, err := look(ctx, s.Store)
		if err != nil {
			return err
		}
		ids, next, err := l.expired(ctx)
		if err != nil || len(ids) == 0 {
			return err
		}
		err = s.Store.Update(ctx, func(tx *store.Tx) error {
			stored, err := dropped.Get(ctx, tx, policy.Only)
			if err != nil || !proto.Equal(stored, l.dropped) {
				return err
			}
			dropped.Put(tx, policy.Only, next)
			for _, id := range ids {
				blocks.Delete(tx, id)
			}
			return nil
		})
		if err != nil {
			return err
		}
		more = len(ids) == store.MaxWrites-1
	}
	return nil
}

// expired returns as many of the blocks to drop as a transaction can, and the record that then holds.
func (l ledger) expired(ctx context.Context) (ids []string, next *gatekeeperv1.AuditDroppedRecord, err error) {
	current, err := settings.Get(ctx, l.moment, policy.Only)
	if err != nil {
		return nil, nil, err
	}
	next = &gatekeeperv1.AuditDroppedRecord{Sequence: l.dropped.GetSequence(), SizeBytes: l.dropped.GetSizeBytes()}
	spare := func(last int64) bool {
		return l.head.GetSequence()-last >= int64(retention(current)) || l.head.GetSizeBytes()-next.GetSizeBytes() > retainedBytes
	}
	if !spare(next.GetSequence() + 1) {
		return nil, nil, nil
	}
	status, err := l.progress(ctx)
	if err != nil {
		return nil, nil, err
	}
	for b, err := range l.after(ctx, 0) {
		if err != nil {
			return nil, nil, err
		}
		if len(ids) == store.MaxWrites-1 || b.GetLastSequence() > writtenOut(status) || !spare(b.GetLastSequence()) {
			break
		}
		ids = append(ids, blockID(b.GetLastSequence()))
		next.Sequence, next.SizeBytes = b.GetLastSequence(), next.GetSizeBytes()+int64(len(b.GetLines()))
	}
	return ids, next, nil
}
