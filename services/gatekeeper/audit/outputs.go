package audit

import (
	"context"
	"errors"
	"iter"
	"strings"

	"google.golang.org/protobuf/proto"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/store"
)

// The IDs in outputs. The syslog server has a record only while one is set.
const (
	fileOutput   = "files"
	syslogOutput = "syslog"
)

// roundEvents is about how many events are written before the position is recorded.
const roundEvents = 20_000

var outputs = store.NewCollection[*gatekeeperv1.AuditOutputRecord]("audit", "outputs")

// A writeFunc returns nil only if all the runs are safely out.
type writeFunc func(context.Context, iter.Seq2[run, error]) error

// writeOut gives an output all that it has not had. It wakes dropping when the
// output has moved on, and watching when it starts or stops failing.
func (s *Service) writeOut(ctx context.Context, id string, write writeFunc, dropping, watching job) error {
	for {
		l, err := look(ctx, s.Store)
		if err != nil {
			return err
		}
		old, err := outputs.Get(ctx, l.moment, id)
		if err != nil || old.GetSequence() >= l.head.GetSequence() || old == nil && id == syslogOutput {
			return err
		}
		next := &gatekeeperv1.AuditOutputRecord{}
		failed := write(ctx, func(yield func(run, error) bool) {
			for r, err := range l.runs(ctx, old.GetSequence()) {
				if next.Sequence = r.GetLastSequence(); !yield(r, err) || r.GetLastSequence() >= max(old.GetSequence(), l.dropped.GetSequence())+roundEvents {
					return
				}
			}
		})
		if failed != nil {
			next.Sequence, next.Error = old.GetSequence(), strings.ToValidUTF8(failed.Error(), "?")
		}
		if err := s.record(ctx, id, old, next); err != nil {
			return errors.Join(failed, err)
		}
		if (old.GetError() == "") != (failed == nil) {
			wake(watching)
		}
		if failed != nil {
			return failed
		}
		if wake(dropping); next.GetSequence() == l.head.GetSequence() {
			return nil
		}
	}
}

// record replaces old with next, unless another gatekeeper or new settings have replaced it first.
func (s *Service) record(ctx context.Context, id string, old, next *gatekeeperv1.AuditOutputRecord) error {
	return s.Store.Update(ctx, func(tx *store.Tx) error {
		stored, err := outputs.Get(ctx, tx, id)
		if err == nil && proto.Equal(stored, old) && !proto.Equal(stored, next) {
			outputs.Put(tx, id, next)
		}
		return err
	})
}

// Restored makes a restored installation write all its events to files again, since the old files may be lost.
func Restored(tx *store.Tx) { outputs.Delete(tx, fileOutput) }
