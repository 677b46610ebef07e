package faults

import (
	"fmt"
	"strings"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
)

const (
	// RulePrefix starts the name of each operation that gets a rule. The operation is the rule's object.
	RulePrefix = "drill rule "

	approveOperation = "security multi-admin-verify request approve"
	ruleOperation    = "security multi-admin-verify rule create"
)

// CheckLog holds the audit log to the history. Each protected permit, vote,
// report and rule that a client was told of must be in it once. It also looks at
// permits that no client saw: none may be logged twice, or overdraw its request.
func CheckLog(history []Operation, events []*decisionv1.Event) (findings []Finding) {
	log := tally(events)
	once := func(entry string) {
		if n := log.entries[entry]; n != 1 {
			findings = append(findings, Finding{WrongLog, fmt.Sprintf("the log has %s %d times", entry, n)})
		}
	}
	for _, o := range history {
		switch c, a := o.Call, o.Answer; {
		case a.Word == Spent:
			once(permitEntry(a.Decision, a.Index))
		case c.Verb == Approve && a.Votes != "":
			once(voteEntry(c.Voter, c.Index))
		case c.Decision != "" && (a.Word == Done || a.Word == alreadyReported):
			once(reportEntry(c.Decision))
		case c.Verb == Revoke && strings.HasPrefix(c.Object, RulePrefix) && (a.Word == Done || a.Word == Already):
			once(ruleEntry(c.Object))
		}
	}
	for decision, index := range log.permits {
		once(permitEntry(decision, index))
	}
	for _, decision := range log.rules {
		once(permitEntry(decision, log.permits[decision]))
	}
	for index, n := range log.uses {
		if n > 1 {
			findings = append(findings, Finding{WrongLog, fmt.Sprintf("the log has %d uses of request %d that were not given back", n, index)})
		}
	}
	return findings
}

type tallies struct {
	entries map[string]int
	// permits holds the request of each protected permit, and uses counts a request's permits less those given back.
	permits map[string]int32
	uses    map[int32]int
	// rules holds the decisions that the new rules were made under.
	rules []string
}

func tally(events []*decisionv1.Event) tallies {
	log := tallies{entries: map[string]int{}, permits: map[string]int32{}, uses: map[int32]int{}}
	for _, e := range events {
		decision, index, subject := e.GetDecisionId(), e.GetRequestIndex(), e.GetParameters()["operation"]
		change := e.GetKind() == decisionv1.Event_KIND_CHANGE
		switch {
		case e.GetKind() == decisionv1.Event_KIND_DECISION && e.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT:
			log.entries[permitEntry(decision, index)]++
			log.permits[decision] = index
			log.uses[index]++
		case e.GetKind() == decisionv1.Event_KIND_REPORT:
			log.entries[reportEntry(decision)]++
			if e.GetResult() == decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT {
				log.uses[index]--
			}
		case change && e.GetOperation() == approveOperation:
			log.entries[voteEntry(e.GetUsername(), index)]++
		case change && e.GetOperation() == ruleOperation && strings.HasPrefix(subject, RulePrefix):
			log.entries[ruleEntry(subject)]++
			log.rules = append(log.rules, decision)
		}
	}
	return log
}

func permitEntry(decision string, index int32) string {
	return fmt.Sprintf("the permit %s by request %d", decision, index)
}

func voteEntry(voter string, index int32) string {
	return fmt.Sprintf("%s's vote on request %d", voter, index)
}

func reportEntry(decision string) string { return "the report on " + decision }

func ruleEntry(operation string) string { return "the rule for " + operation }
