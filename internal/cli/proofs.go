package cli

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// invokeProven makes a call, and if the server wants a code for it, asks for one and calls again.
func (in *invocation) invokeProven(ctx context.Context, m api.Method, request, response proto.Message) error {
	err := in.invoke(ctx, m.Path, request, response)
	if i := slices.IndexFunc(m.Params, func(p api.Param) bool { return p.Name == api.WantedProof(err) }); i >= 0 {
		fmt.Fprintln(in.Stderr, "Code required:", text.Escape(reason.From(err).Message))
		var code string
		if code, err = in.askSecret(ctx, question{name: m.Params[i].Name}); err != nil {
			return err
		}
		if err := setParam(request, m.Params[i], code); err != nil {
			return err
		}
		err = in.invoke(ctx, m.Path, request, response)
	}
	if outcomeOf(err) == decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED {
		// A code will be stale by the time of the approval.
		for _, p := range m.Params {
			if p.Options.GetProof() && !p.Required {
				request.ProtoReflect().Clear(p.Path[0])
			}
		}
	}
	return err
}
