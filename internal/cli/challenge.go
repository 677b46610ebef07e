package cli

import (
	"context"
	"fmt"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// answerChallenge asks for codes until one is right. If none comes, it returns the challenge itself.
func (in *invocation) answerChallenge(ctx context.Context, challenge error) error {
	refusal := reason.From(challenge)
	id := refusal.Metadata[reason.KeyChallengeID]
	if id == "" {
		return challenge // A dry run opens none.
	}
	for {
		code, err := in.askSecret(ctx, question{name: "authenticator or recovery code", optional: true})
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil || code == "" {
			return challenge
		}
		err = in.invoke(ctx, trustv1.ChallengeService_AnswerChallenge_FullMethodName,
			&trustv1.AnswerChallengeRequest{Id: id, Code: code}, &trustv1.AnswerChallengeResponse{})
		wrong := reason.WrongCode.Is(err)
		if !wrong && !reason.ChallengeEnded.Is(err) && !reason.RateLimited.Is(err) {
			return err
		}
		fmt.Fprintln(in.Stderr, "Not accepted:", text.Escape(in.explain(err)))
		if !wrong {
			return challenge
		}
	}
}
