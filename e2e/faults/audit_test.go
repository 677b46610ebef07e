package faults

import (
	"slices"
	"testing"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
)

func permitEvent(decision string, index int32) *decisionv1.Event {
	return &decisionv1.Event{Kind: decisionv1.Event_KIND_DECISION, Outcome: decisionv1.Outcome_OUTCOME_PERMIT, DecisionId: decision, RequestIndex: index}
}

func voteEvent(voter string) *decisionv1.Event {
	return &decisionv1.Event{Kind: decisionv1.Event_KIND_CHANGE, Operation: approveOperation, Username: voter, RequestIndex: 1}
}

func TestLogMustHaveEachEventOnce(t *testing.T) {
	const rule = RulePrefix + "1"
	history := onceApproved(check("a", spent("p")), check("a", spent("p")), report(GiveBack, Done), check("b", spent("q")),
		op(Call{Object: rule, Verb: Revoke}, Answer{Word: Done}))
	log := []*decisionv1.Event{
		voteEvent("bob"), voteEvent("carol"), permitEvent("p", 1),
		{Kind: decisionv1.Event_KIND_REPORT, DecisionId: "p", RequestIndex: 1, Result: decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT},
		permitEvent("q", 1), permitEvent("r", 2),
		{Kind: decisionv1.Event_KIND_CHANGE, Operation: ruleOperation, DecisionId: "r", Parameters: map[string]string{"operation": rule}},
	}
	with := func(events ...*decisionv1.Event) []Finding { return CheckLog(history, slices.Concat(log, events)) }

	if findings := with(permitEvent("unseen", 3)); len(findings) > 0 {
		t.Errorf("a right log: %v", findings)
	}
	for i, event := range log {
		if len(CheckLog(history, slices.Delete(slices.Clone(log), i, i+1))) == 0 {
			t.Errorf("a log without %v passed", event)
		}
		if len(with(event)) == 0 {
			t.Errorf("a log that repeats %v passed", event)
		}
	}
	if len(with(permitEvent("unseen", 1))) == 0 {
		t.Error("a second use of an approval passed, because no client saw it")
	}
}
