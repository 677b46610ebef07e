package trust

import (
	"context"
	"fmt"
	"strings"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// An assessment is one call on its way through the trust step.
type assessment struct {
	*trustv1.AssessRequest
	view     policy.View
	now      time.Time
	settings *trustv1.Settings
	scored   scored
	// session names the caller's session, or is empty. callKey names this call within it.
	session, callKey string
}

// A verdict is what an assessment comes to.
type verdict struct {
	// result is what the call gets; in visibility, what it would get.
	result trustv1.Result
	// why is set unless the result is a permit.
	why         *reason.Error
	steppedUp   bool
	challengeID string
	// earlier is the permit of an earlier try of the same call, if one counts.
	earlier *trustv1.PermitRecord
}

// Assess is the trust step. A call that passes by its score or by suppression
// reads nothing but the mirror, and shares its commit with other checks.
func (s *Service) Assess(ctx context.Context, r *trustv1.AssessRequest) (*trustv1.AssessResponse, error) {
	v, err := policy.Current(ctx, s.Store)
	if err != nil {
		return nil, err
	}
	call := r.GetCall()
	a := &assessment{
		AssessRequest: r, view: v, settings: v.Trust(call.GetSubject().GetTenantId()),
		scored: s.score(ctx, v, call.GetSubject()), session: s.sessionKey(call), callKey: s.callKey(call),
	}
	a.now, call.TrustScore = s.Now(), &a.scored.value

	result := a.judge()
	switch {
	case call.GetDryRun():
		if result, _, err = a.reconsider(ctx, s.Store); err != nil {
			return nil, err
		}
	case a.passes(result) && !r.GetRetry():
		err = s.Store.Append(ctx, func(tx *store.Tx) {
			a.recordDecision(tx, result)
			s.recordExecuted(tx, a, result)
		})
	default:
		result, err = s.assessFromStore(ctx, a)
	}
	return a.response(result), err
}

// assessFromStore decides a call whose answer may depend on a challenge or an earlier try.
func (s *Service) assessFromStore(ctx context.Context, a *assessment) (result verdict, err error) {
	err = s.Store.Update(ctx, func(tx *store.Tx) (err error) {
		var challenge *trustv1.ChallengeRecord
		if result, challenge, err = a.reconsider(ctx, tx); err != nil || a.repeats(result) {
			return err
		}
		switch {
		case challenge.GetAnswered():
			challenges.Delete(tx, a.callKey)
		case challenge != nil:
			result.challengeID = challenge.GetId()
		case result.result == trustv1.Result_RESULT_CHALLENGE && a.enforced():
			result.challengeID = openChallenge(tx, a)
		}
		a.recordDecision(tx, result)
		return nil
	})
	if err != nil || result.earlier != nil && a.passes(result) {
		return result, err
	}
	return result, s.Store.Append(ctx, func(tx *store.Tx) { s.recordExecuted(tx, a, result) })
}

// reconsider judges the call with what is stored about it. It returns the call's live challenge, if that matters.
func (a *assessment) reconsider(ctx context.Context, r store.Reader) (verdict, *trustv1.ChallengeRecord, error) {
	result := a.judge()
	var err error
	if result.earlier, err = a.earlierPermit(ctx, r); err != nil {
		return result, nil, err
	}
	challenged := result.result == trustv1.Result_RESULT_CHALLENGE && a.enforced()
	if a.repeats(result) || challenged && result.earlier.GetSteppedUp() {
		return verdict{result: trustv1.Result_RESULT_PERMIT, steppedUp: result.earlier.GetSteppedUp(), earlier: result.earlier}, nil, nil
	}
	if !challenged {
		return result, nil, nil
	}
	challenge, err := challenges.Get(ctx, r, a.callKey)
	switch {
	case err != nil || !a.now.Before(challenge.GetExpireTime().AsTime()):
		return result, nil, err
	case challenge.GetAnswered():
		return verdict{result: trustv1.Result_RESULT_PERMIT, steppedUp: true}, challenge, nil
	case challenge.GetTries() >= maxTries:
		return result, nil, nil
	}
	return result, challenge, nil
}

// judge gives the verdict of the score and of the session's suppression.
func (a *assessment) judge() verdict {
	score, result := a.scored.value, resultOf(a.settings, a.scored.value)
	switch {
	case result == trustv1.Result_RESULT_PERMIT:
		return verdict{result: result}
	case result == trustv1.Result_RESULT_DENY:
		return verdict{result: result, why: reason.TrustTooLow.Errorf(
			"your trust score is %d, and this operation needs at least %d; sign in with a registered key, or ask an administrator to look at your score",
			score, a.settings.GetLowerChallengeBoundary())}
	case a.now.Before(a.view.SuppressedUntil(policy.StepUps.Get(a.view.Snapshot, a.session))):
		return verdict{result: trustv1.Result_RESULT_PERMIT, steppedUp: true}
	case a.enforced() && !a.view.UserByID(a.GetCall().GetSubject().GetUserId()).GetHasSecondFactor():
		return verdict{result: trustv1.Result_RESULT_DENY, why: reason.CannotStepUp.Errorf(
			"with a trust score of %d this operation needs a second factor, and you have none; ask another administrator for an enrolment code, then enrol one", score)}
	}
	return verdict{result: result, why: reason.ChallengeRequired.Errorf(
		"With a trust score of %d, the operation needs a code from your authenticator app or a recovery code.", score)}
}

func (a *assessment) enforced() bool { return a.settings.GetState() == trustv1.State_STATE_ENFORCED }

func (a *assessment) passes(v verdict) bool {
	return v.result == trustv1.Result_RESULT_PERMIT || !a.enforced()
}

// repeats reports whether the call gets an earlier permit again, with nothing new to record.
func (a *assessment) repeats(v verdict) bool {
	return v.earlier != nil && !v.earlier.GetApprovalFollowed() && !a.GetApprovalFollows() && !a.GetResumed()
}

func (a *assessment) response(v verdict) *trustv1.AssessResponse {
	response := &trustv1.AssessResponse{
		Outcome: decisionv1.Outcome_OUTCOME_PERMIT, Reason: reason.Permitted.Name, Message: "Permitted.", Finding: a.finding(v),
		Score: a.scored.value, Components: a.scored.components, ChallengeId: v.challengeID, DecisionId: a.GetCall().GetDecisionId(),
	}
	if a.repeats(v) {
		response.DecisionId = v.earlier.GetReport().GetDecisionId()
	}
	if !a.passes(v) {
		response.Outcome, response.Reason, response.Message = decisionv1.Outcome_OUTCOME_DENY, v.why.Reason.Name, v.why.Message
		if v.result == trustv1.Result_RESULT_CHALLENGE {
			response.Outcome = decisionv1.Outcome_OUTCOME_CHALLENGE
		}
	}
	return response
}

func (a *assessment) finding(v verdict) string {
	finding := fmt.Sprintf("the score is %d, and %d to %d is challenged",
		a.scored.value, a.settings.GetLowerChallengeBoundary(), a.settings.GetUpperChallengeBoundary())
	switch {
	case a.repeats(v):
		return finding + "; an earlier try of this call was permitted"
	case v.steppedUp:
		return finding + "; a challenge has been answered"
	case !a.enforced():
		return finding + "; if enforced, the result would be " + strings.ToLower(strings.TrimPrefix(v.result.String(), "RESULT_"))
	}
	return finding
}
