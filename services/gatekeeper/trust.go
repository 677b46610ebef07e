package gatekeeper

import (
	"context"
	"errors"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
)

// restriction returns the rule under which the call is scored, or else why it is not.
func (d *decision) restriction() (rule, whyNot string) {
	switch scope := d.user.GetTenantId(); {
	case !d.view.Scores(scope):
		return "", "dynamic authorization is disabled"
	case !d.view.Covered(d.user):
		return "", "dynamic authorization does not cover this user"
	default:
		return d.view.Restriction(scope, d.entry, d.call), "no rule restricts this call"
	}
}

// askTrustAndApproval runs the last two steps. A scored decision is audited
// once: by trust if that has the last word, by approval if that protects the
// call, and otherwise here.
func (s *Service) askTrustAndApproval(ctx context.Context, d *decision) error {
	rule, whyNot := d.restriction()
	if rule == "" {
		d.pass(api.Trust, whyNot)
		return s.askApproval(ctx, d)
	}
	d.answer.Explanation.Restriction = rule
	verdict, err := s.askTrust(ctx, d)
	if err != nil {
		return err
	}
	if verdict.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT {
		if err := s.askApproval(ctx, d); err != nil || !d.open() {
			return err
		}
	}
	d.conclude(verdict.GetOutcome(), verdict.GetReason(), verdict.GetMessage())
	if d.call.GetDryRun() {
		return nil
	}
	d.call.DecisionId, d.answer.DecisionId = verdict.GetDecisionId(), verdict.GetDecisionId()
	d.answer.ReportExpected = verdict.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT
	if d.answer.GetReportExpected() && d.mayBeProtected() {
		return s.Store.Audit(ctx, d.event())
	}
	return nil
}

// askTrust has the call scored, and puts the score in the decision.
func (s *Service) askTrust(ctx context.Context, d *decision) (*trustv1.AssessResponse, error) {
	s.number(d, scoredDecision)
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	verdict, err := s.Trust.Assess(ctx, &trustv1.AssessRequest{Call: d.call, ApprovalFollows: d.mayBeProtected(), Retry: d.retry, Resumed: d.resumed})
	if err != nil {
		return nil, err
	}
	if verdict.GetOutcome() == decisionv1.Outcome_OUTCOME_UNSPECIFIED {
		return nil, errors.New("the trust service gave no outcome for a restricted call")
	}
	d.call.TrustScore, d.answer.TrustScore = &verdict.Score, &verdict.Score
	d.answer.ChallengeId, d.answer.Explanation.Components = verdict.GetChallengeId(), verdict.GetComponents()
	d.explain(api.Trust, verdict.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT, verdict.GetFinding())
	return verdict, nil
}
