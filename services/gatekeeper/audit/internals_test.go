package audit

import (
	"context"
	"time"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// Lead does the elected replica's work without an election, as one does that has lost it and not yet noticed.
func (s *Service) Lead(ctx context.Context) { s.lead(ctx) }

// NewWatchdog returns the judgement of a watchdog that has seen nothing yet.
func NewWatchdog() func(*gatekeeperv1.VerifyEventsResponse, float64, time.Time) *gatekeeperv1.AuditHealthRecord {
	return new(watchdog).judge
}

// LeaveRoom makes a log that has dropped nothing count as so large that only this many bytes fit under the cap.
func LeaveRoom(tx *store.Tx, bytes int64) {
	dropped.Put(tx, policy.Only, &gatekeeperv1.AuditDroppedRecord{SizeBytes: bytes - retainedBytes})
}
