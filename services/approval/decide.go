package approval

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// Decide answers the approval step. The answer, what it does to a request, and its audit event commit together.
func (s *Service) Decide(ctx context.Context, r *approvalv1.DecideRequest) (response *approvalv1.DecideResponse, err error) {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if !r.GetCall().GetDryRun() {
		if err := s.makeRoom(ctx); err != nil {
			return nil, err
		}
	}
	err = s.Store.Update(ctx, func(tx *store.Tx) (err error) {
		response, err = s.decide(tx, r.GetCall(), r.GetDeferRequest())
		return err
	})
	return response, err
}

func (s *Service) decide(tx *store.Tx, call *decisionv1.Call, deferRequest bool) (*approvalv1.DecideResponse, error) {
	v, now := policy.Of(tx), s.Now()
	entry := v.Catalog().Get(call.GetOperation())
	if entry == nil || !v.Active(v.UserByID(call.GetSubject().GetUserId())) {
		return nil, reason.Conflict.Errorf("the operation or the user was removed during the check; ask again")
	}
	// The gatekeeper has looked, but a retry can overtake its first try.
	if permit, err := v.RepeatedPermit(call, now); err != nil || permit != nil {
		return policy.Repeat(permit), err
	}
	h, protected := holdOn(v, entry, call)
	if !protected {
		return &approvalv1.DecideResponse{}, nil
	}
	result := judge(h, entry, call, now)
	response := &approvalv1.DecideResponse{
		Protected: true, Rule: h.String(), DecisionId: call.GetDecisionId(),
		Outcome: result.outcome, Reason: result.why.Reason.Name, Message: result.why.Message,
	}
	if result.opens && (call.GetDryRun() || deferRequest) {
		response.Message, response.RequestDeferred = "The operation requires approval, and would open a request.", deferRequest
		return response, nil
	}
	if call.GetDryRun() && result.outcome == decisionv1.Outcome_OUTCOME_PERMIT {
		// Nothing is spent, so the request must not be shown as executed.
		result.request = policy.Requests.Get(v.Snapshot, requestID(result.request.GetIndex()))
	}
	if result.request != nil {
		response.Request = show(v, result.request, now)
	}
	if !call.GetDryRun() {
		s.record(tx, call, result, response, now)
	}
	return response, nil
}

// record stores a verdict.
func (s *Service) record(tx *store.Tx, call *decisionv1.Call, result verdict, response *approvalv1.DecideResponse, now time.Time) {
	s.save(tx, result.changed...)
	if result.opens && result.request.GetByGuardRail() {
		overtakeChanges(tx)
	}
	if result.outcome == decisionv1.Outcome_OUTCOME_PERMIT {
		policy.Permits.Put(tx, call.GetDecisionId(), &approvalv1.PermitRecord{
			Call: call, Request: response.GetRequest(), Message: response.GetMessage(), CreateTime: timestamppb.New(now),
		})
	}
	event := policy.EventOf(decisionv1.Event_KIND_DECISION, call)
	event.Outcome, event.Reason, event.Message = response.GetOutcome(), response.GetReason(), response.GetMessage()
	event.RequestIndex, event.Approvers = result.request.GetIndex(), approverNames(result.request)
	tx.Audit(event)
}

// Settle records the result of a call that spent an approval, and gives the approval back if the call had no effect.
func (s *Service) Settle(ctx context.Context, r *approvalv1.SettleRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Store.Update(ctx, func(tx *store.Tx) error {
		v := policy.Of(tx)
		permit := proto.CloneOf(policy.Permits.Get(v.Snapshot, r.GetDecisionId()))
		switch {
		case permit == nil:
			return reason.NotFound.Errorf("that decision was no permit, or is too old to report")
		case permit.GetResult() != decisionv1.Result_RESULT_UNSPECIFIED:
			return reason.AlreadyReported.Errorf("the result of that permit has been reported, and can be only once")
		}
		permit.Result = r.GetResult()
		policy.Permits.Put(tx, r.GetDecisionId(), permit)
		event := policy.EventOf(decisionv1.Event_KIND_REPORT, permit.GetCall())
		event.Result, event.RequestIndex, event.Approvers = r.GetResult(), permit.GetRequest().GetIndex(), permit.GetRequest().GetApprovals()
		request := proto.CloneOf(policy.Requests.Get(v.Snapshot, requestID(event.GetRequestIndex())))
		if r.GetResult() == decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT && request.GetState() == executed {
			request.State, request.Executor, request.ExecuteTime = approved, nil, nil
			event.Message = "the approval was given back"
			s.save(tx, request)
		}
		tx.Audit(event)
		return nil
	})
}
