package audit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	// blockEvents leaves room in a transaction for the block and the head.
	blockEvents = store.MaxWrites - 2
	// blockBytes bounds the lines of a block that has more than one event.
	blockBytes = 256 << 10
	// linger is how long an event waits for others to share its block.
	linger = 200 * time.Millisecond
)

var errOvertaken = errors.New("another gatekeeper has sealed events meanwhile")

type unsealed = store.Item[*decisionv1.Event]

// A sealer holds the head of the chain. After any error it is out of date, and a new one starts from the store.
type sealer struct {
	*Service
	writer chain.Writer
	head   *gatekeeperv1.AuditHeadRecord
	packer packer
}

// seal puts events in the chain as they come, and calls sealed after each batch. It returns only with an error.
func (s *Service) seal(ctx context.Context, sealed func()) error {
	key, err := s.key(ctx)
	if err != nil {
		return err
	}
	l, err := look(ctx, s.Store)
	if err != nil {
		return err
	}
	last, err := chain.ParseCheckpoint(l.head.GetCheckpoint(), key.public)
	if err != nil || last.Sequence != l.head.GetSequence() || last.Extract != nil {
		return errors.New("the head of the audit log is not as it was signed; restore a recovery package")
	}
	z := &sealer{Service: s, writer: chain.Writer{Head: last.Link, Key: key.private}, head: l.head}
	return store.Unsealed.Follow(ctx, l.moment, blockEvents, linger, func(events []unsealed) error {
		defer sealed()
		for len(events) > 0 {
			block, head, n, err := z.next(events)
			if err != nil {
				return err
			}
			if err := z.commit(ctx, block, head, events[:n]); err != nil {
				return err
			}
			events = events[n:]
		}
		return nil
	})
}

// next returns a block of the first n events, and the head that follows it.
func (z *sealer) next(events []unsealed) (_ *block, _ *gatekeeperv1.AuditHeadRecord, n int, _ error) {
	b := &block{FirstSequence: z.head.GetSequence() + 1}
	lines := slices.Clone(z.head.GetCheckpoint())
	for ; n < len(events); n++ {
		event, err := chain.Encode(events[n].Value)
		if err != nil {
			return nil, nil, 0, fmt.Errorf("the audit event %s: %w", events[n].ID, err)
		}
		if n > 0 && len(lines)+len(event) > blockBytes {
			break
		}
		lines = z.writer.AppendEvent(lines, event)
		cover(b, events[n].Value.GetTime())
	}
	checkpoint := z.writer.AppendCheckpoint(nil, z.Now())
	b.LastSequence, b.Lines = z.writer.Head.Sequence, z.packer.pack(append(lines, checkpoint...))
	b.Mac = mac(z.Key, b)
	return b, &gatekeeperv1.AuditHeadRecord{
		Sequence: b.GetLastSequence(), Checkpoint: checkpoint, SizeBytes: z.head.GetSizeBytes() + int64(len(b.GetLines())),
	}, n, nil
}

func (z *sealer) commit(ctx context.Context, b *block, head *gatekeeperv1.AuditHeadRecord, events []unsealed) error {
	err := z.Store.Update(ctx, func(tx *store.Tx) error {
		if stored, err := heads.Get(ctx, tx, policy.Only); err != nil {
			return err
		} else if !proto.Equal(stored, z.head) {
			return errOvertaken
		}
		heads.Put(tx, policy.Only, head)
		blocks.Put(tx, blockID(b.GetLastSequence()), b)
		for _, event := range events {
			store.Unsealed.Delete(tx, event.ID)
		}
		return nil
	})
	z.head = head
	return err
}
