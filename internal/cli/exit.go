package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// The exit statuses, which scripts depend on.
const (
	exitDone      = 0
	exitError     = 1
	exitUsage     = 2
	exitHeld      = 3
	exitChallenge = 4
	exitDenied    = 5
)

const caAdvice = "set COUNTERSIGN_CA to the file ca.pem from the server's data directory"

// A usageError means that the command line is wrong, and nothing was changed.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// A printedError only sets the exit status: the command has already said what happened.
type printedError struct{ error }

func (e printedError) Unwrap() error { return e.error }

// outcomeOf returns the gatekeeper's decision that err stands for, if it is one.
func outcomeOf(err error) decisionv1.Outcome {
	switch refusal := reason.From(err); {
	case refusal == nil:
		return decisionv1.Outcome_OUTCOME_UNSPECIFIED
	case refusal.Metadata[reason.KeyOutcome] == "" && (reason.ApprovalRequired.Is(err) || reason.RequestRequired.Is(err)):
		return decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED
	default:
		return decisionv1.Outcome(decisionv1.Outcome_value[refusal.Metadata[reason.KeyOutcome]])
	}
}

func exitStatus(err error) int {
	switch outcome := outcomeOf(err); {
	case err == nil:
		return exitDone
	case errors.As(err, &usageError{}):
		return exitUsage
	case outcome == decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED:
		return exitHeld
	case outcome == decisionv1.Outcome_OUTCOME_CHALLENGE:
		return exitChallenge
	case outcome == decisionv1.Outcome_OUTCOME_DENY, status.Code(err) == codes.PermissionDenied:
		return exitDenied
	default:
		return exitError
	}
}

// report tells the user why the command failed. With -json, the server's refusal also goes to standard output.
func (in *invocation) report(err error) {
	if errors.As(err, &printedError{}) {
		return
	}
	if refusal := reason.From(err); refusal != nil && in.on(jsonFlag) {
		if err := in.printJSON(refusal.GRPCStatus().Proto()); err != nil {
			fmt.Fprintln(in.Stderr, "Error:", err)
		}
	}
	if exitStatus(err) == exitHeld {
		printHold(in.Stderr, reason.From(err))
		return
	}
	if exitStatus(err) == exitChallenge {
		fmt.Fprintln(in.Stderr, "Challenge:", text.Escape(in.explain(err)), "Type it when asked, or send it on standard input.")
		return
	}
	fmt.Fprintln(in.Stderr, "Error:", text.Escape(in.explain(err)))
}

// explain words an error, adding what to do where the server could not say.
func (in *invocation) explain(err error) string {
	message, code := status.Convert(err).Message(), status.Code(err)
	switch {
	case reason.Unauthenticated.Is(err) && in.environmentToken() != "":
		return fmt.Sprintf("%s (the token came from %s; replace it, or unset it and %s)", message, tokenVariable, loginAdvice)
	case reason.Unauthenticated.Is(err):
		return fmt.Sprintf("%s (%s)", message, loginAdvice)
	case reason.From(err) != nil:
		return message
	case code == codes.Canceled, errors.Is(err, context.Canceled):
		return "interrupted"
	case code == codes.DeadlineExceeded:
		return fmt.Sprintf("%s did not answer within %s; a change may have been made, so look before trying again", in.addr(), callTimeout)
	case code == codes.Unavailable && strings.Contains(message, "failed to verify certificate"):
		return fmt.Sprintf("cannot trust the server at %s; %s, and use a name that its certificate has (%s)", in.addr(), caAdvice, message)
	case code == codes.Unavailable:
		return fmt.Sprintf("cannot reach the server at %s; start countersignd, or set COUNTERSIGN_ADDR to its gRPC address (%s)", in.addr(), message)
	default:
		return message
	}
}
