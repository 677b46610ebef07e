package gatekeeper

import (
	"context"
	"errors"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
)

// askApproval is the approval step. It leaves the decision open if nothing protects the call.
func (s *Service) askApproval(ctx context.Context, d *decision) error {
	if !d.view.Approval().GetEnabled() {
		d.pass(api.Approval, "multi-admin verification is off")
		return nil
	}
	if !d.mayBeProtected() {
		d.pass(api.Approval, "no rule protects this call")
		return nil
	}
	s.number(d, plainDecision)
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	verdict, err := s.Approval.Decide(ctx, &approvalv1.DecideRequest{Call: d.call, DeferRequest: d.deferRequest})
	switch {
	case err != nil:
		return err
	case !verdict.GetProtected():
		d.pass(api.Approval, "no rule or guard rail protects this call")
	case verdict.GetOutcome() == decisionv1.Outcome_OUTCOME_UNSPECIFIED:
		return errors.New("the approval service gave no outcome for a protected call")
	default:
		d.adopt(verdict)
	}
	return nil
}

// mayBeProtected reports whether the approval service must be asked about the call.
func (d *decision) mayBeProtected() bool {
	return d.view.Approval().GetEnabled() && (d.entry.HasGuardRail() || d.view.Rule(d.entry, d.call) != nil)
}

// adopt makes the approval step's answer the decision's.
func (d *decision) adopt(verdict *approvalv1.DecideResponse) {
	permitted := verdict.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT
	d.explain(api.Approval, permitted, verdict.GetMessage())
	d.conclude(verdict.GetOutcome(), verdict.GetReason(), verdict.GetMessage())
	d.answer.Request, d.requestDeferred = policy.RequestFor(d.user.GetTenantId(), verdict.GetRequest()), verdict.GetRequestDeferred()
	d.answer.Explanation.Rule = policy.RuleFor(d.user.GetTenantId(), verdict.GetRule())
	if !d.call.GetDryRun() {
		d.answer.DecisionId, d.call.DecisionId = verdict.GetDecisionId(), verdict.GetDecisionId()
		d.answer.ReportExpected = permitted
	}
}
