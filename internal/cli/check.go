package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"

	"google.golang.org/grpc/codes"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	dryRunFlag  = "dry-run"
	explainFlag = "explain"
	objectFlag  = "object"
)

func checkCommand() *command {
	return &command{
		name:     "check",
		summary:  say("Asks whether you may run an operation now. Any flag not listed here is one of the operation's parameters."),
		operands: "OPERATION",
		open:     true,
		flags: append([]flag{
			{name: dryRunFlag, kind: toggle, help: say("Answer, but open no request and spend no approval.")},
			{name: explainFlag, kind: toggle, help: say("Show what each step of the decision found.")},
			{name: objectFlag, value: `"-FIELD VALUE ..."`, help: say("The target's present state.")},
		}, callFlags()...),
		suggest: suggestOperation,
		run:     check,
	}
}

func check(ctx context.Context, in *invocation) error {
	if in.on(dryRunFlag) && in.on(waitFlag) {
		return usagef("a dry run opens no request to wait for; leave out -dry-run or -wait")
	}
	request, err := in.newCheck(ctx)
	if err != nil {
		return err
	}
	var decision *gatekeeperv1.CheckResponse
	var refusal error
	err = in.seeThrough(ctx, func() error {
		decision, refusal = &gatekeeperv1.CheckResponse{}, nil
		if err := in.invoke(ctx, gatekeeperv1.GatekeeperService_Check_FullMethodName, request, decision); err != nil {
			return err
		}
		refusal = refusalOf(decision)
		return refusal
	})
	if !errors.Is(err, refusal) {
		return err // The call or the wait failed, so there is no decision to print.
	}
	if err := in.printDecision(decision); err != nil {
		return err
	}
	if refusal != nil {
		return printedError{refusal}
	}
	return nil
}

func (in *invocation) newCheck(ctx context.Context) (*gatekeeperv1.CheckRequest, error) {
	if len(in.operands) == 0 {
		return nil, usagef(`name the operation, as in "countersign check volume delete -vserver vs0 -volume vol1"`)
	}
	object, err := parseObject(in.values[objectFlag])
	if err != nil {
		return nil, err
	}
	known, err := in.catalog(ctx)
	if err != nil {
		return nil, err
	}
	operation, err := known.find(in.operands)
	if err != nil {
		return nil, err
	}
	parameters, err := in.checkParameters(ctx, operation)
	if err != nil {
		return nil, err
	}
	return &gatekeeperv1.CheckRequest{
		Operation:  operation.GetName(),
		Parameters: parameters,
		Object:     object,
		RequestId:  rand.Text(),
		Comment:    in.values[commentFlag],
		DryRun:     in.on(dryRunFlag),
	}, nil
}

// refusalOf returns nil for a permit, and otherwise the error that an own operation would get for the same decision.
func refusalOf(decision *gatekeeperv1.CheckResponse) error {
	if decision.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT {
		return nil
	}
	return reason.Reason{Name: decision.GetReason(), Code: codes.FailedPrecondition}.Errorf("%s", decision.GetMessage()).
		With(reason.KeyOutcome, decision.GetOutcome().String()).
		With(reason.KeyChallengeID, decision.GetChallengeId()).
		With(reason.KeyRequestIndex, strconv.Itoa(int(decision.GetRequest().GetIndex()))).
		With(reason.KeyPotentialApprovers, text.JoinList(decision.GetRequest().GetPotentialApprovers()))
}

func (in *invocation) printDecision(decision *gatekeeperv1.CheckResponse) error {
	if in.on(jsonFlag) {
		return in.printJSON(decision)
	}
	switch message := text.Escape(decision.GetMessage()); decision.GetOutcome() {
	case decisionv1.Outcome_OUTCOME_PERMIT:
		if !strings.HasPrefix(message, "Permitted") {
			message = "Permitted: " + message
		}
		fmt.Fprintln(in.Stdout, message)
	case decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED:
		printHold(in.Stdout, reason.From(refusalOf(decision)))
	case decisionv1.Outcome_OUTCOME_CHALLENGE:
		fmt.Fprintln(in.Stdout, "Challenge:", message)
	default:
		fmt.Fprintln(in.Stdout, "Denied:", message)
	}
	if !in.on(explainFlag) {
		return nil
	}
	w := tabwriter.NewWriter(in.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "Reason:", text.Escape(decision.GetReason()))
	if rule := decision.GetExplanation().GetRule(); rule != "" {
		fmt.Fprintln(w, "Rule:", text.Escape(rule))
	}
	if decision.TrustScore != nil {
		fmt.Fprintln(w, "Trust score:", decision.GetTrustScore())
	}
	for _, c := range decision.GetExplanation().GetComponents() {
		fmt.Fprintf(w, "  %s\tweight %d\tgave %.2f\t%s\n", text.Escape(c.GetComponent()), c.GetWeight(), c.GetFraction(), text.Escape(c.GetFinding()))
	}
	if rule := decision.GetExplanation().GetRestriction(); rule != "" {
		fmt.Fprintln(w, "Restricted by:", text.Escape(rule))
	}
	for _, step := range decision.GetExplanation().GetSteps() {
		verdict := "stopped"
		if step.GetPassed() {
			verdict = "passed"
		}
		fmt.Fprintf(w, "  %s\t%s\t%s\n", text.Escape(step.GetName()), verdict, text.Escape(step.GetFinding()))
	}
	return w.Flush()
}
