package guard

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/telemetry"
)

const (
	operationTimeout  = 2 * time.Minute
	gatekeeperTimeout = 15 * time.Second
	// maxRestarts is how often a call starts over because the configuration changed under it.
	maxRestarts = 50
)

// A handler runs the RPC on a request that it may change.
type handler func(context.Context, proto.Message) error

// An attempt is one call of an operation, from the question to the report.
type attempt struct {
	*Guard
	method   api.Method
	request  proto.Message
	handle   handler
	question *gatekeeperv1.AuthorizeRequest
}

// operate runs an operation if the gatekeeper permits it. If the configuration
// changes between the decision and the commit, the call is judged anew.
func (g *Guard) operate(ctx context.Context, m api.Method, request proto.Message, handle handler) error {
	note, err := comment(ctx)
	if err != nil {
		return err
	}
	a := attempt{g, m, request, handle, &gatekeeperv1.AuthorizeRequest{
		Token: Token(ctx), Address: Address(ctx), Comment: note,
		Operation: m.Operation.GetName(), Parameters: m.Parameters(request), RequestId: rand.Text(),
	}}
	if err := a.try(ctx); !errors.Is(err, errStale) {
		return err
	}
	select {
	case g.crowded <- struct{}{}:
		defer func() { <-g.crowded }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for range maxRestarts {
		if err := a.try(ctx); !errors.Is(err, errStale) {
			return err
		}
	}
	return store.ErrConflict
}

func (a attempt) try(ctx context.Context) error {
	answer, err := a.ask(ctx, true)
	if err == nil && answer.GetRequestDeferred() {
		if _, err := a.run(ctx, answer, true); !errors.Is(err, errRehearsed) {
			return err
		}
		answer, err = a.ask(ctx, false)
	}
	if err != nil {
		return err
	}
	decision := answer.GetDecision()
	if decision.GetOutcome() != decisionv1.Outcome_OUTCOME_PERMIT {
		return refusal(decision)
	}
	effect, err := a.run(ctx, answer, false)
	if decision.GetReportExpected() {
		if failed := a.report(ctx, decision.GetDecisionId(), resultOf(effect, err)); failed != nil {
			a.Log.WarnContext(ctx, "a result could not be reported", "error", failed)
			if errors.Is(err, errStale) {
				return failed // Asking again would repeat the permit instead of judging anew.
			}
		}
	}
	return err
}

// ask waits for the answer although the caller has hung up, so that an approval that it spends can be given back.
func (a attempt) ask(ctx context.Context, deferRequest bool) (*gatekeeperv1.AuthorizeResponse, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), gatekeeperTimeout)
	defer cancel()
	a.question.DeferRequest = deferRequest
	answer, err := a.Gatekeepers[a.method.Service].Authorize(ctx, a.question)
	telemetry.SetDecision(ctx, answer.GetDecision().GetDecisionId())
	if err == nil && answer.GetDecision().TrustScore != nil {
		a.question.Resumed = true // Only a call that has passed the trust step is asked about again.
	}
	return answer, err
}

// run calls the handler, and reports whether it may have changed something.
func (a attempt) run(ctx context.Context, answer *gatekeeperv1.AuthorizeResponse, rehearsal bool) (effect bool, err error) {
	view, err := policy.Current(ctx, a.Store)
	if err != nil {
		return false, err
	}
	call := &Call{
		Call: answer.GetCall(), View: view, User: view.UserByID(answer.GetCall().GetSubject().GetUserId()),
		Event:  policy.EventOf(decisionv1.Event_KIND_CHANGE, answer.GetCall()),
		judged: answer.GetConfigRevision(), readOnly: a.method.Operation.GetReadOnly(), rehearsal: rehearsal,
	}
	if call.User == nil || !call.readOnly && view.ConfigRevision() != call.judged {
		return false, errStale
	}
	err = a.handle(context.WithValue(ctx, callKey{}, call), proto.Clone(a.request))
	if err == nil && !call.readOnly && !call.committed {
		err = fmt.Errorf("the handler of %s did not commit", a.method.Path)
	}
	if call.effect && errors.Is(err, errStale) {
		err = fmt.Errorf("the handler of %s committed twice", a.method.Path)
	}
	return call.effect, err
}

func resultOf(effect bool, err error) decisionv1.Result {
	switch {
	case err == nil:
		return decisionv1.Result_RESULT_SUCCEEDED
	case effect:
		return decisionv1.Result_RESULT_FAILED
	default:
		return decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT
	}
}

// report goes on although the caller has hung up, so that the audit log has the result.
func (a attempt) report(ctx context.Context, decisionID string, result decisionv1.Result) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), gatekeeperTimeout)
	defer cancel()
	_, err := a.Gatekeepers[a.method.Service].Conclude(ctx, &gatekeeperv1.ConcludeRequest{DecisionId: decisionID, Result: result})
	return err
}
