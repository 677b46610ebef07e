package cli

import (
	"context"
	"fmt"
	"slices"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

// withScore makes a command print the caller's trust score after its own answer.
// The score is another service's, so failing to get it is only a warning.
func withScore(run func(context.Context, *invocation) error, getScore api.Method) func(context.Context, *invocation) error {
	return func(ctx context.Context, in *invocation) error {
		if err := run(ctx, in); err != nil || in.on(jsonFlag) || in.values[fieldsFlag] != "" {
			return err
		}
		score := &trustv1.UserScore{}
		if err := in.call(ctx, getScore, &trustv1.GetUserScoreRequest{}, score); err != nil {
			fmt.Fprintln(in.Stderr, "Warning: the trust score is unknown:", text.Escape(err.Error()))
			return nil
		}
		fmt.Fprintln(in.Stdout, "\nTrust score")
		printInstance(in.Stdout, slices.DeleteFunc(api.Visible(getScore.Descriptor.Output()), func(p api.Param) bool {
			return p.Name == "vserver" || p.Name == "username"
		}), score)
		return nil
	}
}
