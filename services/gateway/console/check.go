package console

import (
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

type checkPage struct {
	Fields  []field
	Problem string
	Answer  *gatekeeperv1.CheckResponse
	Outcome cell
	// Scores are the components of the trust score, if the call was scored.
	Scores *table
}

// serveCheck makes a dry run, and shows each step of its decision.
func (v *visit) serveCheck(page) (err error) {
	page := checkPage{Fields: []field{
		{Kind: "text", Name: "operation", Label: "Operation", Help: "Such as volume delete.", Required: true, Choices: choicesOf(v.operations(), nil)},
		{Kind: "text", Name: "parameters", Label: "Parameters", Help: "Such as -vserver vs0 -volume vol1."},
		{Kind: "text", Name: "object", Label: "The target's state", Help: "What a rule may ask about, such as -size 5GB."},
	}}
	for i, f := range page.Fields {
		page.Fields[i].Value = v.posted.Get(f.Name)
	}
	if v.posted != nil {
		if page.Answer, err = v.dryRun(); interrupts(err) {
			return err
		}
	}
	page.Problem, page.Outcome = explain(err), enumBadge("Outcome", page.Answer.GetOutcome())
	if components := page.Answer.GetExplanation().GetComponents(); len(components) > 0 {
		page.Scores = tableOf(api.Visible(components[0].ProtoReflect().Descriptor()), components)
	}
	v.render(statusOf(err), "check", "Try a check", page)
	return nil
}

func (v *visit) dryRun() (*gatekeeperv1.CheckResponse, error) {
	parameters, err := query.ParseValues(v.posted.Get("parameters"))
	if err != nil {
		return nil, reason.Invalid("parameters", "%v", err)
	}
	object, err := query.ParseValues(v.posted.Get("object"))
	if err != nil {
		return nil, reason.Invalid("the target's state", "%v", err)
	}
	return gatekeeperv1.NewGatekeeperServiceClient(v.conn).Check(v.ctx, &gatekeeperv1.CheckRequest{
		Operation: text.Plain(v.posted.Get("operation")), Parameters: parameters, Object: object, DryRun: true,
	})
}
