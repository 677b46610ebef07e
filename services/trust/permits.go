package trust

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// reportWindow is how long after a scored permit its result can be reported.
const reportWindow = time.Hour

var (
	// permits is by decision ID.
	permits = store.NewCollection[*trustv1.PermitRecord](api.Trust, "permits")
	// attempts is by attemptKey.
	attempts = store.NewCollection[*trustv1.AttemptRecord](api.Trust, "attempts")
)

func (a *assessment) attemptKey() string { return a.callKey + "/" + a.GetCall().GetRequestId() }

// recordDecision audits the answer if it is the last word, and keeps a permit for its retries and its report.
func (a *assessment) recordDecision(tx *store.Tx, v verdict) {
	call := a.GetCall()
	if !a.passes(v) || !a.GetApprovalFollows() {
		event, response := policy.EventOf(decisionv1.Event_KIND_DECISION, call), a.response(v)
		event.Outcome, event.Reason, event.Message = response.GetOutcome(), response.GetReason(), response.GetMessage()
		tx.Audit(event)
	}
	if !a.passes(v) {
		return
	}
	permit := &trustv1.PermitRecord{
		Report: policy.EventOf(decisionv1.Event_KIND_REPORT, call), CreateTime: timestamppb.New(a.now),
		ApprovalFollowed: a.GetApprovalFollows(), SteppedUp: v.steppedUp,
	}
	if v.earlier != nil {
		permit.CreateTime = v.earlier.GetCreateTime() // Retrying does not extend the window.
	}
	permits.PutFor(tx, call.GetDecisionId(), permit, reportWindow)
	if call.GetRequestId() != "" {
		attempts.PutFor(tx, a.attemptKey(), &trustv1.AttemptRecord{DecisionId: call.GetDecisionId()}, policy.RetryWindow)
	}
}

// earlierPermit returns the permit of an earlier try of the call, or nil. A report
// ends the retry window, except for a service that starts over having changed nothing.
func (a *assessment) earlierPermit(ctx context.Context, r store.Reader) (*trustv1.PermitRecord, error) {
	attempt, err := attempts.Get(ctx, r, a.attemptKey())
	if attempt == nil {
		return nil, err
	}
	permit, err := permits.Get(ctx, r, attempt.GetDecisionId())
	reported := permit.GetReport().GetResult() != decisionv1.Result_RESULT_UNSPECIFIED
	if permit == nil || a.now.Sub(permit.GetCreateTime().AsTime()) >= policy.RetryWindow || reported && !a.GetResumed() {
		return nil, err
	}
	return permit, nil
}

// Settle audits the result of a scored permit, once. The gatekeeper has checked who reports.
func (s *Service) Settle(ctx context.Context, r *trustv1.SettleRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Store.Update(ctx, func(tx *store.Tx) error {
		permit, err := permits.Get(ctx, tx, r.GetDecisionId())
		switch {
		case err != nil:
			return err
		case permit == nil || s.Now().Sub(permit.GetCreateTime().AsTime()) >= reportWindow:
			return reason.NotFound.Errorf("that decision was no permit, or is too old to report")
		case permit.GetReport().GetResult() != decisionv1.Result_RESULT_UNSPECIFIED:
			return reason.AlreadyReported.Errorf("the result of that permit has been reported, and can be only once")
		}
		permit.Report.Result = r.GetResult()
		permits.PutFor(tx, r.GetDecisionId(), permit, reportWindow)
		tx.Audit(permit.GetReport())
		return nil
	})
}
