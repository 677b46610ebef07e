package audit

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	// backlogEvents is how many events may wait to be sealed or written out before that is an alert.
	backlogEvents = 50_000
	// stallTime is how long events may wait while none is sealed.
	stallTime = 30 * time.Second
)

// A watchdog keeps policy.AuditHealth, from which every replica computes the alerts.
type watchdog struct {
	*Service
	// Events have been waiting behind head since this time, at the earliest.
	head    int64
	waiting time.Time
}

func (w *watchdog) look(ctx context.Context) error {
	status, err := Status(ctx, w.Store)
	if err != nil {
		return err
	}
	fullness, unmeasured := w.Store.Fullness(ctx)
	health := w.judge(status, fullness, time.Now())
	err = w.Store.Update(ctx, func(tx *store.Tx) error {
		old := policy.AuditHealth.Get(tx.Snapshot(), policy.Only)
		if unmeasured != nil {
			health.StoreHalfFull = old.GetStoreHalfFull()
		}
		// Each write makes every check wait for its mirror, so only a change is written.
		if !proto.Equal(health, cmp.Or(old, &gatekeeperv1.AuditHealthRecord{})) {
			policy.AuditHealth.Put(tx, policy.Only, health)
		}
		return nil
	})
	return cmp.Or(err, unmeasured)
}

// judge returns what is amiss, given how the log stands now and how it stood at earlier looks.
func (w *watchdog) judge(status *gatekeeperv1.VerifyEventsResponse, fullness float64, now time.Time) *gatekeeperv1.AuditHealthRecord {
	if status.GetUnsealedCount() == 0 || status.GetHeadSequence() != w.head || w.waiting.IsZero() {
		w.head, w.waiting = status.GetHeadSequence(), now
	}
	return &gatekeeperv1.AuditHealthRecord{
		SealingStalled: now.Sub(w.waiting) > stallTime,
		FilesFailing:   status.GetFileError() != "",
		SyslogFailing:  status.GetSyslogError() != "",
		BacklogLarge:   status.GetHeadSequence()+status.GetUnsealedCount()-writtenOut(status) > backlogEvents,
		StoreHalfFull:  fullness > 0.5,
	}
}
