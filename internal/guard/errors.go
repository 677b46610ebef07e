package guard

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"buf.build/gen/go/bufbuild/protovalidate/protocolbuffers/go/buf/validate"
	"buf.build/go/protovalidate"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

// validate prepares a request and holds it to the limits on its fields.
func (g *Guard) validate(request proto.Message) error {
	if err := api.Prepare(request); err != nil {
		return err
	}
	err := g.validator.Validate(request)
	if invalid, ok := errors.AsType[*protovalidate.ValidationError](err); ok {
		// The library's messages name the limit and never quote the value.
		violation := invalid.Violations[0].Proto
		field := []rune(text.Escape(protovalidate.FieldPathString(violation.GetField())))
		return reason.Invalid(string(field[:min(len(field), 100)]), "%s", limitText(violation))
	}
	return err
}

// limitText rewords the library's message where it is not how people write a limit.
func limitText(violation *validate.Violation) string {
	words := strings.Fields(violation.GetMessage())
	for i, word := range words {
		if d, err := time.ParseDuration(word); err == nil && strings.HasPrefix(violation.GetRuleId(), "duration.") {
			words[i] = units.FormatDuration(d)
		}
	}
	message := strings.Join(words, " ")
	switch _, rule, _ := strings.Cut(violation.GetRuleId(), "."); rule {
	case "gte_lte":
		return strings.NewReplacer("greater than or equal to", "from", "and less than or equal to", "to").Replace(message)
	case "not_in":
		return strings.NewReplacer("in list [", "", "]", "").Replace(message)
	default:
		return message
	}
}

// explain returns the error to show for err, and whether err is worth an operator's attention.
func explain(err error) (shown *reason.Error, fault bool) {
	if own, ok := errors.AsType[*reason.Error](err); ok {
		return own, own.Reason.Code == codes.Unavailable && !errors.Is(err, context.Canceled)
	}
	if relayed := reason.From(err); relayed != nil {
		return relayed, false
	}
	switch code := status.Code(err); {
	case code == codes.Canceled, errors.Is(err, context.Canceled):
		return reason.Unavailable.Errorf("the call was cancelled"), false
	case code == codes.Unavailable, code == codes.DeadlineExceeded, errors.Is(err, context.DeadlineExceeded):
		return reason.Unavailable.Errorf("a service that the answer needs is unreachable; try again"), true
	default:
		return reason.Internal.Errorf("the server failed; its log says why"), true
	}
}

// refusal turns a decision other than a permit into the error of an own operation.
func refusal(d *gatekeeperv1.CheckResponse) error {
	code := codes.FailedPrecondition
	if d.GetOutcome() == decisionv1.Outcome_OUTCOME_DENY {
		code = codes.PermissionDenied
	}
	err := reason.Reason{Name: d.GetReason(), Code: code}.Errorf("%s", d.GetMessage()).
		With(reason.KeyOutcome, d.GetOutcome().String()).With(reason.KeyDecisionID, d.GetDecisionId())
	if r := d.GetRequest(); r != nil {
		approvers := r.GetPotentialApprovers()
		err = err.With(reason.KeyRequestIndex, strconv.Itoa(int(r.GetIndex()))).
			With(reason.KeyPotentialApprovers, text.JoinList(approvers[:min(len(approvers), 20)])) // Errors travel in headers.
	}
	if id := d.GetChallengeId(); id != "" {
		err = err.With(reason.KeyChallengeID, id)
	}
	return err
}
