package client

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
)

// CodeHeader is the HTTP header or gRPC metadata key in which [Client.Middleware]
// and the interceptors take a user's answer to a challenge.
const CodeHeader = "countersign-code"

// WithCode returns the subject with a TOTP or recovery code, which [Client.Check]
// relays if the call is challenged. An empty code changes nothing.
func (s Subject) WithCode(code string) Subject {
	if code != "" {
		s.code = code
	}
	return s
}

// Answer relays a user's code for a challenge that this client received. After
// nil, make the call again. It is sent once, since a code works only once.
func (c *Client) Answer(ctx context.Context, challengeID, code string) error {
	ctx, cancel := context.WithTimeout(bearing(ctx, c.apiKey), attemptTimeout)
	defer cancel()
	if _, err := c.challenges.AnswerChallenge(ctx, &trustv1.AnswerChallengeRequest{Id: challengeID, Code: code}); err != nil {
		return fmt.Errorf("countersign: answer: %w", err)
	}
	return nil
}

// relay answers a challenge. If the code is turned down, the challenge stands and says why.
func (c *Client) relay(ctx context.Context, challenge *ChallengeError, code string) error {
	err := c.Answer(ctx, challenge.ChallengeID, code)
	cause := status.Convert(errors.Unwrap(err))
	if Reason(err) == "" || isTransient(err) || cause.Code() == codes.Internal || Reason(err) == "UNAUTHENTICATED" {
		return err
	}
	challenge.Reason, challenge.Message = Reason(err), cause.Message()
	return challenge
}
