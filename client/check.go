package client

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

// Do checks call, runs operation if it is permitted, and reports how that ended.
// It returns the error of [Client.Check] or else of operation.
//
// A panic is reported as a failure and goes on. A report that cannot be
// delivered is logged, not returned: the operation has run all the same, and
// its approval stays spent.
func (c *Client) Do(ctx context.Context, call Call, operation func(context.Context) error) error {
	permit, err := c.Check(ctx, call)
	if err != nil {
		return err
	}
	result := errors.New("the operation did not return")
	defer func() {
		if err := c.Report(context.WithoutCancel(ctx), permit, result); err != nil {
			c.log.ErrorContext(ctx, "a result was not reported", "operation", call.Operation, "decision_id", permit.ID, "error", err)
		}
	}()
	result = operation(ctx)
	return result
}

// Check asks whether call may go ahead now. It may open a request or spend an
// approval. Follow a permit with [Client.Report]. If the call is challenged and
// the subject has a code, it relays that and asks again.
//
// While Countersign is unavailable, Check tries a few more times under one
// request ID, so that a lost reply does not lose an approval.
func (c *Client) Check(ctx context.Context, call Call) (*Permit, error) {
	request := call.request()
	request.RequestId = rand.Text()
	permit, err := c.decide(ctx, request)
	challenge, challenged := errors.AsType[*ChallengeError](err)
	if !challenged || call.Subject.code == "" {
		return permit, err
	}
	if err := c.relay(ctx, challenge, call.Subject.code); err != nil {
		return nil, err
	}
	return c.decide(ctx, request)
}

// DryRun returns the error that [Client.Check] would, and changes nothing.
// Its nil is no leave to go ahead.
func (c *Client) DryRun(ctx context.Context, call Call) error {
	request := call.request()
	request.DryRun = true
	_, err := c.decide(ctx, request)
	return err
}

func (c *Client) decide(ctx context.Context, request *gatekeeperv1.CheckRequest) (*Permit, error) {
	if request.GetSessionToken() == "" && request.GetAssertedUser() == nil {
		// Were the API key by mistake someone's token, the server would answer about them.
		return nil, &DeniedError{Decision{Reason: "INVALID_SUBJECT", Message: "the call names no user; sign in, and send the session's token"}}
	}
	var answer *gatekeeperv1.CheckResponse
	err := retry(bearing(ctx, c.apiKey), func(ctx context.Context, _ bool) (err error) {
		answer, err = c.gatekeeper.Check(ctx, request)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("countersign: check: %w", err)
	}
	return permitOf(answer)
}

// Report tells how a permitted operation ended: result is nil if it succeeded,
// and otherwise its error, marked with [WithoutEffect] if it changed nothing.
// Only that distinction is sent, and only if Countersign expects a report.
func (c *Client) Report(ctx context.Context, permit *Permit, result error) error {
	if !permit.reportExpected {
		return nil
	}
	request := &gatekeeperv1.ReportRequest{DecisionId: permit.ID, Result: resultOf(result)}
	err := retry(bearing(ctx, c.apiKey), func(ctx context.Context, again bool) error {
		_, err := c.gatekeeper.Report(ctx, request)
		if again && Reason(err) == "ALREADY_REPORTED" {
			return nil // Only the earlier attempt's reply was lost.
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("countersign: report: %w", err)
	}
	return nil
}

// WithoutEffect marks err as the failure of an operation that certainly changed
// nothing, which gives its approval back. It returns nil for nil.
//
// The mark survives wrapping but not [errors.Join], whose other errors may tell
// of steps that did have an effect.
func WithoutEffect(err error) error {
	if err == nil {
		return nil
	}
	return &effectless{err}
}

type effectless struct{ error }

func (e *effectless) Unwrap() error { return e.error }

func resultOf(err error) decisionv1.Result {
	if err == nil {
		return decisionv1.Result_RESULT_SUCCEEDED
	}
	for ; err != nil; err = errors.Unwrap(err) {
		if _, marked := err.(*effectless); marked { //nolint:errorlint // errors.As would look into joined errors.
			return decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT
		}
	}
	return decisionv1.Result_RESULT_FAILED
}
