package faults

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/anishathalye/porcupine"
)

// A Violation is a kind of wrong behaviour.
type Violation string

// Porcupine finds the first three. The first two are the cases of the third that can be told at a glance.
const (
	SpentTwice      Violation = "spent-twice"
	StalePermit     Violation = "stale-permit"
	NotLinearizable Violation = "not-linearizable"
	// Undecided means that Porcupine ran out of time, which proves nothing.
	Undecided Violation = "undecided"
	WrongLog  Violation = "wrong-audit-log"
)

// searchTime bounds the search for an order of one object's operations.
const searchTime = time.Minute

// A Finding is a violation with its evidence.
type Finding struct {
	Violation Violation
	Evidence  string
}

// CheckHistory returns a finding for each object whose answers fit no order of its calls.
func CheckHistory(history []Operation) (findings []Finding) {
	objects := map[string][]Operation{}
	for _, o := range history {
		objects[o.Call.Object] = append(objects[o.Call.Object], o)
	}
	for _, name := range slices.Sorted(maps.Keys(objects)) {
		operations := objects[name]
		slices.SortStableFunc(operations, func(a, b Operation) int { return cmp.Compare(a.Start, b.Start) })
		switch linearize(operations) {
		case porcupine.Ok:
		case porcupine.Illegal:
			findings = append(findings, Finding{diagnose(operations), list(name, operations)})
		default:
			findings = append(findings, Finding{Undecided, list(name, operations)})
		}
	}
	return findings
}

// A world is an object, and the failed calls that may still be applied to it.
//
// The usual way to model a failed call is to leave it open for ever, which makes
// the search exponential in their number. Here it ends at once and joins the
// doubts, of which any may be applied, once, before any later call.
type world struct {
	object object
	doubts []Call
}

func linearize(operations []Operation) porcupine.CheckResult {
	var history []porcupine.Operation
	for _, o := range operations {
		if o.Failed() {
			o.End = o.Start
		}
		history = append(history, porcupine.Operation{Input: o, Call: int64(o.Start), Return: int64(o.End)})
	}
	model := porcupine.NondeterministicModel{
		Init: func() []any { return []any{world{}} },
		Step: func(state, input, _ any) []any { return state.(world).step(input.(Operation)) },
		Equal: func(a, b any) bool {
			return a.(world).object.equal(b.(world).object) && slices.Equal(a.(world).doubts, b.(world).doubts)
		},
	}
	return porcupine.CheckOperationsTimeout(model.ToModel(), history, searchTime)
}

// step returns the worlds that can follow the operation.
func (w world) step(o Operation) (next []any) {
	if o.Failed() {
		// Copies of a call stay together, so that it does not matter which of them is applied.
		at := max(0, slices.Index(w.doubts, o.Call))
		return []any{world{w.object, slices.Insert(slices.Clone(w.doubts), at, o.Call)}}
	}
	if after, want := w.object.apply(o.Call, o.Answer); want == o.Answer {
		next = append(next, world{after, w.doubts})
	}
	for i, doubt := range w.doubts {
		if i > 0 && w.doubts[i-1] == doubt {
			continue
		}
		if after, _ := w.object.apply(doubt, Answer{}); !after.equal(w.object) {
			next = append(next, world{after, slices.Delete(slices.Clone(w.doubts), i, i+1)}.step(o)...)
		}
	}
	return next
}

// diagnose names what is wrong with operations that cannot be linearized.
func diagnose(operations []Operation) Violation {
	permits, givenBack := map[string]int32{}, map[string]bool{}
	for _, o := range operations {
		switch {
		case o.Answer.Word == Spent:
			permits[o.Answer.Decision] = o.Answer.Index
		case o.Call.Verb == GiveBack:
			givenBack[o.Call.Decision] = true
		case o.Call.Verb == Revoke && (o.Answer.Word == Done || o.Answer.Word == Already):
			if slices.ContainsFunc(operations, func(p Operation) bool { return p.Answer.Word == Permitted && p.Start > o.End }) {
				return StalePermit
			}
		}
	}
	spent := map[int32]bool{}
	for decision, index := range permits {
		if givenBack[decision] {
			continue
		}
		if spent[index] {
			return SpentTwice
		}
		spent[index] = true
	}
	return NotLinearizable
}

func list(name string, operations []Operation) string {
	var text strings.Builder
	text.WriteString(name)
	for _, o := range operations {
		fmt.Fprintf(&text, "\n\t%v", o)
	}
	return text.String()
}
