package approval

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	// permitKept is how long the result of a permitted operation can be reported.
	permitKept = 24 * time.Hour
	// sweepWrites is the room that one request may need in a transaction.
	sweepWrites = 8
	// sweepBytes ends a transaction early. An expiry writes its request about four times over.
	sweepBytes = 128 << 10
)

// sweep writes expiries down, for the audit log and for those who watch, and
// deletes what has had its time. Nothing waits for it to see an expiry.
func (s *Service) sweep(ctx context.Context) error {
	v, err := policy.Current(ctx, s.Store)
	if err != nil {
		return err
	}
	crowded := policy.Requests.Len(v.Snapshot) >= maxRequests
	for more := true; more && err == nil; {
		err = s.Store.Update(ctx, func(tx *store.Tx) error {
			more = s.sweepRequests(tx, crowded) || sweepPermits(tx, s.Now())
			return nil
		})
	}
	return err
}

// makeRoom sweeps at once if the queue has reached its limit.
func (s *Service) makeRoom(ctx context.Context) error {
	v, err := policy.Current(ctx, s.Store)
	if err != nil || policy.Requests.Len(v.Snapshot) < maxRequests {
		return err
	}
	return s.sweep(ctx)
}

// sweepRequests does what fits into tx, and reports whether it found anything to do.
func (s *Service) sweepRequests(tx *store.Tx, crowded bool) (found bool) {
	v, now, bytes := policy.Of(tx), s.Now(), 0
	for _, r := range policy.Requests.All(v.Snapshot, "") {
		switch state := stateAt(v, r, now); {
		case tx.Room() < sweepWrites || bytes > sweepBytes:
			return true
		case state != r.GetState():
			s.expire(tx, r, now)
			found, bytes = true, bytes+proto.Size(r)
		case isGone(v, r, now), crowded && (state == expired || state == executed):
			remove(tx, r)
			found = true
		}
	}
	return found
}

func (s *Service) expire(tx *store.Tx, r *approvalv1.RequestRecord, now time.Time) {
	by := r.GetRequester()
	tx.Audit(&decisionv1.Event{
		Kind: decisionv1.Event_KIND_SYSTEM, TenantId: by.GetTenantId(), UserId: by.GetUserId(), Username: by.GetUsername(),
		Operation: r.GetOperation(), Parameters: r.GetParameters(), RequestIndex: r.GetIndex(), Approvers: approverNames(r),
		Reason: reason.RequestExpired.Name, Message: fmt.Sprintf("request %d expired while %s", r.GetIndex(), stateWord(r.GetState())),
	})
	r = proto.CloneOf(r)
	if deadline(r).Before(now) {
		now = deadline(r)
	}
	r.State, r.ExpireTime = expired, timestamppb.New(now)
	s.save(tx, r)
}

func sweepPermits(tx *store.Tx, now time.Time) (found bool) {
	for id, permit := range policy.Permits.All(tx.Snapshot(), "") {
		if now.Sub(permit.GetCreateTime().AsTime()) > permitKept && tx.Room() > 0 {
			policy.Permits.Delete(tx, id)
			found = true
		}
	}
	return found
}
