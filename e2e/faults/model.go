package faults

import (
	"cmp"
	"slices"
	"strings"
)

// RequiredVotes is how many must approve the deletion of a volume.
const RequiredVotes = 2

// An object is the state of a grant or of a volume.
type object struct {
	granted  bool
	requests []request // oldest first
	permits  []permit
}

// The server chooses a request's index and a permit's decision ID. Each stays
// empty until an answer tells it, as it does not when the call that made it fails.
type (
	request struct {
		index int32
		// state is notFound once the request is deleted.
		state, votes string
	}
	permit struct {
		attempt, decision string
		request           int
		reported          bool
	}
)

func (o object) equal(other object) bool {
	return o.granted == other.granted && slices.Equal(o.requests, other.requests) && slices.Equal(o.permits, other.permits)
}

// apply returns the state after a call, and the one right answer. It takes
// from got only what the server is free to choose.
func (o object) apply(c Call, got Answer) (object, Answer) {
	o.requests, o.permits = slices.Clone(o.requests), slices.Clone(o.permits)
	var want Answer
	switch c.Verb {
	case Grant, Probe, Revoke:
		want.Word = o.access(c.Verb, got.Word)
	case Check:
		want = o.check(c.Attempt, got)
	case Succeed, GiveBack:
		want.Word = o.report(c)
	default:
		want = o.handle(c)
	}
	return o, want
}

func (o *object) access(verb Verb, got string) string {
	switch {
	case verb == Grant:
		o.granted = true
		return Done
	case verb == Probe && o.granted:
		return Permitted
	case verb == Probe:
		return Stopped
	case got == Held:
		return Held // The approval of a new rule is outside the model. Until then, nothing changes.
	case o.granted, got == Done: // Some revocations succeed again when they are repeated.
		o.granted = false
		return Done
	default:
		return Already
	}
}

// check repeats the attempt's permit, or else heeds a veto, spends an approval, names a pending request or opens one.
func (o *object) check(attempt string, got Answer) Answer {
	p := slices.IndexFunc(o.permits, func(p permit) bool { return p.attempt == attempt && !p.reported })
	if p < 0 {
		if r := o.first(vetoed); r >= 0 {
			return Answer{Word: deniedByVeto, Index: o.requests[r].index}
		}
		r := o.first(approved)
		if r < 0 {
			return o.hold(got.Index)
		}
		o.requests[r].state = executed
		p, o.permits = len(o.permits), append(o.permits, permit{attempt: attempt, request: r})
	}
	if !slices.ContainsFunc(o.permits, func(p permit) bool { return p.decision == got.Decision }) {
		o.permits[p].decision = cmp.Or(o.permits[p].decision, got.Decision)
	}
	return Answer{Word: Spent, Index: o.requests[o.permits[p].request].index, Decision: o.permits[p].decision}
}

func (o *object) hold(index int32) Answer {
	r := o.first(pending)
	if r < 0 {
		r, o.requests = len(o.requests), append(o.requests, request{state: pending})
	}
	if o.find(index) < 0 {
		o.requests[r].index = cmp.Or(o.requests[r].index, index)
	}
	return Answer{Word: Held, Index: o.requests[r].index}
}

func (o *object) report(c Call) string {
	p := slices.IndexFunc(o.permits, func(p permit) bool { return p.decision == c.Decision })
	switch {
	case p < 0:
		return notFound
	case o.permits[p].reported:
		return alreadyReported
	}
	o.permits[p].reported = true
	if r := &o.requests[o.permits[p].request]; c.Verb == GiveBack && r.state == executed {
		r.state = approved
	}
	return Done
}

// handle answers the calls that name a request.
func (o *object) handle(c Call) Answer {
	i := o.find(c.Index)
	if i < 0 || o.requests[i].state == notFound {
		return Answer{Word: notFound}
	}
	r := &o.requests[i]
	voters := strings.FieldsFunc(r.votes, func(c rune) bool { return c == ',' })
	switch {
	case c.Verb == Show:
	case c.Verb == Delete:
		r.state = notFound
		return Answer{Word: Done}
	case c.Verb == Veto && (r.state == pending || r.state == approved):
		r.state = vetoed
	case r.state != pending:
		return Answer{Word: notPending}
	case slices.Contains(voters, c.Voter):
		return Answer{Word: alreadyVoted}
	default:
		if r.votes = Votes(append(voters, c.Voter)); len(voters)+1 == RequiredVotes {
			r.state = approved
		}
	}
	return Answer{Word: r.state, Votes: r.votes}
}

// Votes returns voters' names in the form of [Answer.Votes].
func Votes(voters []string) string { return strings.Join(slices.Sorted(slices.Values(voters)), ",") }

func (o *object) first(state string) int {
	return slices.IndexFunc(o.requests, func(r request) bool { return r.state == state })
}

func (o *object) find(index int32) int {
	return slices.IndexFunc(o.requests, func(r request) bool { return r.index == index })
}
