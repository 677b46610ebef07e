package approval

import (
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/policy"
)

// The states of a request:
//
//	pending ──enough votes──▶ approved ──used──▶ executed
//	   └── or approved ──▶ vetoed | expired
const (
	pending  = approvalv1.State_STATE_PENDING
	approved = approvalv1.State_STATE_APPROVED
	vetoed   = approvalv1.State_STATE_VETOED
	expired  = approvalv1.State_STATE_EXPIRED
	executed = approvalv1.State_STATE_EXECUTED
)

// expiredKept is how long an expired request stays.
const expiredKept = 8 * time.Hour

// newRequest returns a pending request for a hold, with no index yet.
func newRequest(h hold, by *decisionv1.Subject, comment string, now time.Time) *approvalv1.RequestRecord {
	waits, _ := h.expiries()
	return &approvalv1.RequestRecord{
		State: pending, Generation: h.view.Approval().GetGeneration(), Operation: h.operation, Comment: comment,
		Requester: by, ByRule: h.rule != nil, ByGuardRail: h.guardRail,
		CreateTime: timestamppb.New(now), ApprovalExpireTime: timestamppb.New(now.Add(waits)),
	}
}

func isOpen(state approvalv1.State) bool { return state == pending || state == approved }

func isExact(r *approvalv1.RequestRecord) bool { return r.GetDigest() != "" }

// stateAt returns the request's state. It does not wait for the sweep to write an expiry down.
func stateAt(v policy.View, r *approvalv1.RequestRecord, now time.Time) approvalv1.State {
	orphaned := v.Tenant(r.GetRequester().GetTenantId()) == nil
	if isOpen(r.GetState()) && (!now.Before(deadline(r)) || r.GetGeneration() != v.Approval().GetGeneration() || orphaned) {
		return expired
	}
	return r.GetState()
}

// deadline returns when the request expires or expired, or would have but for a veto.
func deadline(r *approvalv1.RequestRecord) time.Time {
	switch {
	case r.GetExpireTime() != nil:
		return r.GetExpireTime().AsTime()
	case r.GetExecutionExpireTime() != nil:
		return r.GetExecutionExpireTime().AsTime()
	default:
		return r.GetApprovalExpireTime().AsTime()
	}
}

// isGone reports whether the request's time is up, so that it only waits for the sweep to delete it.
func isGone(v policy.View, r *approvalv1.RequestRecord, now time.Time) bool {
	switch stateAt(v, r, now) {
	case vetoed:
		return !now.Before(deadline(r))
	case expired:
		return !now.Before(deadline(r).Add(expiredKept))
	default:
		return false
	}
}
