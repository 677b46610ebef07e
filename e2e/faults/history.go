// Package faults checks what clients saw of a deployment that was under faults.
// Its end-to-end test records such a history; docs/faults.md has the method.
//
// The model is written from the manual and shares no logic with the services.
package faults

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

// A Verb is a kind of call.
type Verb string

// The calls on a grant: a right, a session, or the absence of a rule.
const (
	Grant  Verb = "grant"
	Probe  Verb = "probe"
	Revoke Verb = "revoke"
)

// The calls on a protected volume.
const (
	Check    Verb = "check"
	Approve  Verb = "approve"
	Veto     Verb = "veto"
	Show     Verb = "show"
	Delete   Verb = "delete"
	Succeed  Verb = "report success"
	GiveBack Verb = "report no effect"
)

// A Call is what a client asked.
type Call struct {
	// Object is the grant or the volume. Calls on different objects do not affect each other.
	Object string
	Verb   Verb
	// Attempt is a check's request ID, which its retries share.
	Attempt string
	// Index is the request to vote on, show or delete.
	Index int32
	Voter string
	// Decision is the permit to report on.
	Decision string
}

// An Answer is what the client was told. The zero Answer is that of a failed call, which may have been applied.
type Answer struct {
	// Word is one of the words below, a request's state, or the reason of a refusal.
	Word string
	// Index is the request that a check's answer names.
	Index int32
	// Votes is the names of those who approved the request, sorted and joined by commas.
	Votes string
	// Decision is the ID of a protected permit.
	Decision string
}

// The words of answers.
const (
	Done      = "DONE"
	Permitted = "PERMITTED"
	// Stopped is a probe's answer if it was denied or held.
	Stopped = "STOPPED"
	// Already answers a revocation that found its work done.
	Already = "ALREADY"
	// Held answers a check or a revocation that needs approval.
	Held = "APPROVAL_REQUIRED"
	// Spent answers a check that was permitted by an approval.
	Spent = "APPROVED"

	pending  = "STATE_PENDING"
	approved = "STATE_APPROVED"
	vetoed   = "STATE_VETOED"
	executed = "STATE_EXECUTED"

	notFound        = "NOT_FOUND"
	notPending      = "REQUEST_NOT_PENDING"
	deniedByVeto    = "REQUEST_VETOED"
	alreadyVoted    = "ALREADY_VOTED"
	alreadyReported = "ALREADY_REPORTED"
)

// An Operation is a call with its answer. Its times are from one monotonic clock.
type Operation struct {
	Call       Call
	Answer     Answer
	Start, End time.Duration
}

// Failed reports whether the client got no answer.
func (o Operation) Failed() bool { return o.Answer == Answer{} }

func (o Operation) String() string {
	c, a := o.Call, o.Answer
	line := fmt.Sprintf("%.3f-%.3f %s %s %s %s %s -> %s %s %s %s", o.Start.Seconds(), o.End.Seconds(),
		c.Verb, number(c.Index), c.Voter, c.Attempt, c.Decision, cmp.Or(a.Word, "failed"), number(a.Index), a.Votes, a.Decision)
	return strings.Join(strings.Fields(line), " ")
}

func number(index int32) string {
	if index == 0 {
		return ""
	}
	return fmt.Sprintf("#%d", index)
}
