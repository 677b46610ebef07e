package cli

import (
	"context"
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// request builds m's request from the flags and secrets.
func (in *invocation) request(ctx context.Context, m api.Method) (proto.Message, error) {
	request, err := newRequest(m, in.values)
	if err != nil {
		return nil, err
	}
	// Nobody should type a password only to learn that they are not signed in.
	if _, err := in.token(); err != nil {
		return nil, err
	}
	return request, in.addSecrets(ctx, m, request)
}

// submit sends m's request, and returns the answer. The secrets are read once, however often a hold makes the call repeat.
func (in *invocation) submit(ctx context.Context, m api.Method) (proto.Message, error) {
	request, err := in.request(ctx, m)
	if err != nil {
		return nil, err
	}
	response := m.NewResponse()
	if err := in.call(ctx, m, request, response); err != nil {
		return nil, nameFlag(m, err)
	}
	in.printWarnings(response)
	return response, nil
}

// nameFlag makes a refusal that starts with a field's path in the request start with the name that was typed.
func nameFlag(m api.Method, err error) error {
	refusal := reason.From(err)
	if refusal == nil {
		return err
	}
	for _, p := range m.Params {
		var path []string
		for _, field := range p.Path {
			path = append(path, string(field.Name()))
		}
		if rest, found := strings.CutPrefix(refusal.Message, strings.Join(path, ".")+": "); found {
			refusal.Message = p.Name + ": " + rest
			return refusal
		}
	}
	return err
}

// change runs a command that changes something, and confirms it.
func (in *invocation) change(ctx context.Context, m api.Method) error {
	response, err := in.submit(ctx, m)
	if err != nil {
		return err
	}
	if in.on(jsonFlag) {
		return in.printJSON(response)
	}
	switch request, isRequest := response.(*approvalv1.Request); {
	case isRequest:
		in.confirmRequest(request, m.Path == approvalv1.RequestService_CreateRequest_FullMethodName)
	case strings.HasSuffix(string(m.Descriptor.Output().Name()), "Response"):
		// The answer is a result of its own, rather than the resource that was just typed.
		printInstance(in.Stdout, api.Visible(m.Descriptor.Output()), response)
	default:
		fmt.Fprintln(in.Stdout, "Done.")
	}
	if step, ok := response.(interface{ GetNextStep() string }); ok {
		fmt.Fprintf(in.Stdout, "Next, %s.\n", text.Escape(step.GetNextStep()))
	}
	for _, p := range api.Fields(m.Descriptor.Output()) {
		if value := p.Text(response); p.Options.GetSecret() && value != "" {
			fmt.Fprintf(in.Stdout, "%s: %s\n", api.Label(p.Name), text.Escape(value))
			fmt.Fprintln(in.Stderr, "Keep it now: it is not shown again.")
		}
	}
	return nil
}

func (in *invocation) confirmRequest(r *approvalv1.Request, isNew bool) {
	state := r.GetState().String()
	if value := r.GetState().Descriptor().Values().ByNumber(r.GetState().Number()); value != nil {
		state = api.EnumWord(value)
	}
	if r.GetState() == approvalv1.State_STATE_PENDING {
		state += fmt.Sprintf("; %d more must approve", r.GetPendingApprovers())
	}
	fmt.Fprintf(in.Stdout, "Request %d is %s.\n", r.GetIndex(), state)
	if isNew {
		fmt.Fprintln(in.Stdout, text.Escape(r.GetCoverage()))
	}
}
