package faults

import (
	"slices"
	"testing"
	"time"
)

var failed Answer

func op(c Call, a Answer) Operation { return Operation{Call: c, Answer: a} }

func access(verb Verb, word string) Operation { return op(Call{Verb: verb}, Answer{Word: word}) }

func check(attempt string, a Answer) Operation { return op(Call{Verb: Check, Attempt: attempt}, a) }

func held(index int32) Answer { return Answer{Word: Held, Index: index} }

func spent(decision string) Answer { return Answer{Word: Spent, Index: 1, Decision: decision} }

func vote(verb Verb, voter, word, votes string) Operation {
	return op(Call{Verb: verb, Index: 1, Voter: voter}, Answer{Word: word, Votes: votes})
}

func shown(word, votes string) Operation { return vote(Show, "", word, votes) }

// report is on the permit "p".
func report(verb Verb, word string) Operation {
	return op(Call{Verb: verb, Decision: "p"}, Answer{Word: word})
}

// racing makes an operation overlap the one before it.
func racing(o Operation) Operation {
	o.Start = -2 * time.Second
	return o
}

// inTurn gives the operations times, one after another.
func inTurn(operations ...Operation) []Operation {
	operations = slices.Clone(operations)
	for i := range operations {
		at := time.Duration(2*i+2) * time.Second
		operations[i].Start, operations[i].End = operations[i].Start+at, at+time.Second
	}
	return operations
}

func onceGranted(then ...Operation) []Operation {
	return inTurn(append([]Operation{access(Grant, Done)}, then...)...)
}

func onceApproved(then ...Operation) []Operation {
	return inTurn(append([]Operation{
		check("open", held(1)), vote(Approve, "bob", pending, "bob"), vote(Approve, "carol", approved, "bob,carol"),
	}, then...)...)
}

func TestCheckerAcceptsRightHistories(t *testing.T) {
	for name, history := range map[string][]Operation{
		"a permit that races the revocation": onceGranted(access(Revoke, Done), racing(access(Probe, Permitted)), access(Probe, Stopped)),
		"a failed revocation, never applied": onceGranted(access(Revoke, ""), access(Probe, Permitted), access(Revoke, Done)),
		"a failed revocation, applied late":  onceGranted(access(Revoke, ""), access(Probe, Permitted), access(Revoke, Already)),
		"a rule that is held":                onceGranted(access(Revoke, Held), access(Probe, Permitted)),
		"one winner":                         onceApproved(check("a", held(2)), racing(check("b", spent("p"))), shown(executed, "bob,carol")),
		"a retry gets the same permit":       onceApproved(check("a", spent("p")), check("a", spent("p"))),
		"a retry finds a lost permit":        onceApproved(check("a", failed), check("b", held(2)), check("a", spent("p"))),
		"a failed check opens a request":     onceApproved(check("a", spent("p")), check("b", failed), check("c", held(7))),
		"an approval given back":             onceApproved(check("a", spent("p")), report(GiveBack, Done), check("b", spent("q"))),
		"a failed report gives back":         onceApproved(check("a", spent("p")), report(GiveBack, ""), check("b", spent("q"))),
		"a failed vote counts":               inTurn(check("a", held(1)), vote(Approve, "bob", "", ""), vote(Approve, "bob", alreadyVoted, "")),
		"a veto that comes too late":         onceApproved(check("a", spent("p")), vote(Veto, "dave", notPending, "")),
	} {
		if findings := CheckHistory(history); len(findings) > 0 {
			t.Errorf("%s: %v", name, findings)
		}
	}
}

func TestCheckerRejectsWrongHistories(t *testing.T) {
	for want, histories := range map[Violation]map[string][]Operation{
		SpentTwice: {
			"in turn":                onceApproved(check("a", spent("p")), check("b", spent("q"))),
			"in a race":              onceApproved(check("a", spent("p")), racing(check("b", spent("q")))),
			"by a retry":             onceApproved(check("a", spent("p")), check("a", spent("q"))),
			"after a success":        onceApproved(check("a", spent("p")), report(Succeed, Done), check("b", spent("q"))),
			"after one giving back":  onceApproved(check("a", spent("p")), report(GiveBack, ""), check("b", spent("q")), check("c", spent("r"))),
			"among many failed ones": onceApproved(append(slices.Repeat([]Operation{check("a", failed), check("b", failed)}, 50), check("a", spent("p")), check("b", spent("q")))...),
		},
		StalePermit: {
			"after a revocation":            onceGranted(access(Revoke, Done), access(Probe, Permitted)),
			"after a confirmed failed call": onceGranted(access(Revoke, ""), access(Revoke, Already), access(Probe, Permitted)),
		},
		NotLinearizable: {
			"a lost grant":                   onceGranted(access(Probe, Stopped)),
			"a revocation seen, then undone": onceGranted(access(Revoke, ""), access(Probe, Stopped), access(Probe, Permitted)),
			"a call applied before its time": onceGranted(access(Probe, Stopped), access(Revoke, "")),
			"a lost vote":                    onceApproved(shown(pending, "bob")),
			"a lost request":                 onceApproved(shown(notFound, "")),
			"a lost approval":                onceApproved(check("a", held(2))),
			"a lost use":                     onceApproved(check("a", spent("p")), shown(approved, "bob,carol")),
			"a lost deletion":                onceApproved(vote(Delete, "", Done, ""), shown(approved, "bob,carol")),
			"a lost report":                  onceApproved(check("a", spent("p")), report(Succeed, Done), report(Succeed, Done)),
			"a permit after a veto":          onceApproved(vote(Veto, "dave", vetoed, "bob,carol"), check("a", spent("p"))),
			"a permit for another attempt":   onceApproved(check("a", spent("p")), check("b", spent("p"))),
			"a permit on one vote":           inTurn(check("a", held(1)), vote(Approve, "bob", "", ""), vote(Approve, "bob", "", ""), check("a", spent("p"))),
			"two requests for one call":      inTurn(check("a", held(1)), racing(check("b", held(2)))),
			"an index used again":            onceApproved(check("a", spent("p")), check("b", held(1))),
			"an answer outside the model":    onceApproved(check("a", Answer{Word: "INTERNAL"})),
			"a failed call applied twice": onceApproved(check("a", failed), shown(executed, "bob,carol"),
				check("a", spent("p")), report(GiveBack, Done), shown(executed, "bob,carol")),
		},
	} {
		for name, history := range histories {
			if findings := CheckHistory(history); len(findings) != 1 || findings[0].Violation != want {
				t.Errorf("%s: got %v, want %s", name, findings, want)
			}
		}
	}
}
