package client

import (
	"context"
	"errors"
	"strconv"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
)

// domain marks the ErrorInfo details that are Countersign's.
const domain = "countersign.io"

// ErrUnguarded is what a describe function returns for a request that needs no
// check, such as a health probe. Any other error refuses the request.
var ErrUnguarded = errors.New("countersign: the request needs no check")

// A Refusal is what a control plane tells its user of a call that did not go ahead.
type Refusal struct {
	// Outcome is the decision, such as OUTCOME_DENY; empty if there was none.
	Outcome string `json:"outcome,omitempty"`
	// Reason is a stable word for why.
	Reason string `json:"reason"`
	// Message is a sentence for the user.
	Message string `json:"message"`
	// DecisionID finds the decision in the audit log.
	DecisionID string `json:"decision_id,omitempty"`
	// RequestIndex is the approval request concerned.
	RequestIndex int32 `json:"request_index,omitempty"`
	// ChallengeID is the challenge to answer.
	ChallengeID string `json:"challenge_id,omitempty"`

	code codes.Code
}

// Reason returns the stable reason of an error from this package, or "" if it has none.
func Reason(err error) string {
	if refusal, ok := decided(err); ok {
		return refusal.Reason
	}
	for _, detail := range status.Convert(err).Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.GetDomain() == domain {
			return info.GetReason()
		}
	}
	return ""
}

func decided(err error) (Refusal, bool) {
	if e, ok := errors.AsType[*DeniedError](err); ok {
		return e.refusal(decisionv1.Outcome_OUTCOME_DENY, codes.PermissionDenied), true
	}
	if e, ok := errors.AsType[*HeldError](err); ok {
		return e.refusal(decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED, codes.FailedPrecondition), true
	}
	if e, ok := errors.AsType[*ChallengeError](err); ok {
		refusal := e.refusal(decisionv1.Outcome_OUTCOME_CHALLENGE, codes.FailedPrecondition)
		refusal.ChallengeID = e.ChallengeID
		return refusal, true
	}
	return Refusal{}, false
}

func (d Decision) refusal(outcome decisionv1.Outcome, code codes.Code) Refusal {
	return Refusal{Outcome: outcome.String(), Reason: d.Reason, Message: d.Message, DecisionID: d.ID, RequestIndex: d.Request.GetIndex(), code: code}
}

// refuse words an error of Check for the user. A fault between the control
// plane and Countersign, such as a revoked API key, is only for the log.
func (c *Client) refuse(ctx context.Context, err error) Refusal {
	if refusal, ok := decided(err); ok {
		return refusal
	}
	if cause := status.Convert(errors.Unwrap(err)); cause.Code() == codes.InvalidArgument {
		return invalid(cause.Message())
	}
	c.log.ErrorContext(ctx, "a request was refused for want of a decision", "error", err)
	return Refusal{Reason: "UNAVAILABLE", Message: "Countersign gave no decision, so nothing was done; try again", code: codes.Unavailable}
}

func invalid(message string) Refusal {
	return Refusal{Reason: "INVALID_ARGUMENT", Message: message, code: codes.InvalidArgument}
}

// status has the form of Countersign's own refusals, so one reader serves for both.
func (r Refusal) status() error {
	metadata := map[string]string{}
	for key, value := range map[string]string{"outcome": r.Outcome, "decision_id": r.DecisionID, "challenge_id": r.ChallengeID} {
		if value != "" {
			metadata[key] = value
		}
	}
	if r.RequestIndex != 0 {
		metadata["request_index"] = strconv.Itoa(int(r.RequestIndex))
	}
	plain := status.New(r.code, r.Message)
	detailed, err := plain.WithDetails(&errdetails.ErrorInfo{Reason: r.Reason, Domain: domain, Metadata: metadata})
	if err != nil {
		return plain.Err()
	}
	return detailed.Err()
}
