package client

import (
	"fmt"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

// A Decision is what the four outcomes have in common.
type Decision struct {
	// ID finds the decision in the audit log. A dry run has none.
	ID string
	// Reason is a stable word for why, such as PERMISSION_DENIED.
	Reason string
	// Message is a sentence for the subject.
	Message string
	// Request is the approval request concerned, or nil.
	Request *approvalv1.Request
	// Explanation is what each step found.
	Explanation *gatekeeperv1.Explanation
}

// A Permit lets one call go ahead, once.
type Permit struct {
	Decision
	reportExpected bool
}

// A DeniedError means that the subject may not make the call.
type DeniedError struct{ Decision }

func (e *DeniedError) Error() string { return e.Message }

// A ChallengeError means that the subject must answer a challenge, then ask again.
type ChallengeError struct {
	Decision
	ChallengeID string
}

func (e *ChallengeError) Error() string { return e.Message }

// A HeldError means that other administrators must approve; then the same call
// is permitted. Request is nil if the rule opens none by itself.
type HeldError struct{ Decision }

func (e *HeldError) Error() string { return e.Message }

// permitOf returns the permit in answer, or the error that stands for its outcome.
func permitOf(answer *gatekeeperv1.CheckResponse) (*Permit, error) {
	decision := Decision{
		ID:          answer.GetDecisionId(),
		Reason:      answer.GetReason(),
		Message:     answer.GetMessage(),
		Request:     answer.GetRequest(),
		Explanation: answer.GetExplanation(),
	}
	switch outcome := answer.GetOutcome(); outcome {
	case decisionv1.Outcome_OUTCOME_PERMIT:
		return &Permit{decision, answer.GetReportExpected()}, nil
	case decisionv1.Outcome_OUTCOME_DENY:
		return nil, &DeniedError{decision}
	case decisionv1.Outcome_OUTCOME_CHALLENGE:
		return nil, &ChallengeError{decision, answer.GetChallengeId()}
	case decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED:
		return nil, &HeldError{decision}
	default:
		return nil, fmt.Errorf("countersign: the outcome %v is unknown to this library; upgrade it", outcome)
	}
}
