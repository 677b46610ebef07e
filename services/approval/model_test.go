package approval_test

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

// A model is what the approval guide promises for one rule, with both expiries at an hour.
// It drives a real cluster, and ends the test where the two differ.
type model struct {
	*cluster
	array            *harness.Actor
	now              time.Duration
	required         int
	member, readOnly map[string]bool
	requests         []*modelRequest
	// unreported holds the spent requests by the decision that spent them, oldest first.
	unreported []modelPermit
	seen       map[string]int
}

type modelRequest struct {
	index             int32
	volume, requester string
	state             approvalv1.State
	votes             map[string]bool
	deadline          time.Duration
}

type modelPermit struct {
	decisionID string
	request    *modelRequest
}

type modelStep struct {
	action, user, volume string
	coin                 bool
}

var modelUsers = []string{"alice", "bob", "carol", "dave", "erin"}

func modelSteps() *rapid.Generator[[]modelStep] {
	// A round is a shuffled deck, which keeps the mix of actions steady whatever the seed.
	deck := slices.Concat(slices.Repeat([]string{"use"}, 8), slices.Repeat([]string{"approve"}, 10),
		[]string{"veto", "report", "report", "require", "membership", "membership", "read-only", "wait"})
	return rapid.Custom(func(t *rapid.T) (steps []modelStep) {
		for range 12 {
			for _, action := range rapid.Permutation(deck).Draw(t, "round") {
				steps = append(steps, modelStep{
					action, rapid.SampledFrom(modelUsers).Draw(t, "user"),
					rapid.SampledFrom([]string{"vol1", "vol2"}).Draw(t, "volume"), rapid.Bool().Draw(t, "coin"),
				})
			}
		}
		return steps
	})
}

func TestNeverAPermitWithoutAFullCurrentUnspentQuorum(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	seen := map[string]int{}
	t.Cleanup(func() {
		t.Log(seen)
		for event, least := range map[string]int{"permit": 40, "permit by two": 5, "recount": 5, "veto": 5, "expiry": 5, "given back": 5} {
			if seen[event] < least {
				t.Errorf("%q happened %d times; with fewer than %d the test proves too little", event, seen[event], least)
			}
		}
	})
	for seed := range 4 {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &model{
				cluster: enabledCluster(t, &approvalv1.Rule{}), required: 1, seen: map[string]int{},
				member: map[string]bool{"bob": true, "carol": true, "dave": true}, readOnly: map[string]bool{},
			}
			m.array = m.AddClient("array", false)
			m.run(modelSteps().Example(seed))
			mu.Lock()
			defer mu.Unlock()
			for event, n := range m.seen {
				seen[event] += n
			}
		})
	}
}

func (m *model) run(steps []modelStep) {
	actions := map[string]func(modelStep){
		"use": m.use, "approve": m.approve, "veto": m.veto, "report": m.settle, "wait": m.wait,
		"require": m.require, "membership": m.toggleMember, "read-only": m.toggleReadOnly,
	}
	done := 0
	defer func() {
		if m.t.Failed() {
			m.t.Logf("at step %d of %v", done, steps[:min(done+1, len(steps))])
		}
	}()
	for ; done < len(steps); done++ {
		actions[steps[done].action](steps[done])
	}
}

func (m *model) counts(user string) bool { return m.member[user] && !m.readOnly[user] }

func (m *model) is(r *modelRequest, state approvalv1.State) bool {
	return r.state == state && m.now < r.deadline
}

// recount drops the votes that no longer count, and reports whether the rest are enough.
func (m *model) recount(r *modelRequest) bool {
	maps.DeleteFunc(r.votes, func(voter string, _ bool) bool { return !m.counts(voter) })
	return len(r.votes) >= m.required
}

// spend returns the request that must permit the step's call, or nil if nothing may.
func (m *model) spend(s modelStep) *modelRequest {
	stopped := func(r *modelRequest) bool { return r.volume == s.volume && m.is(r, approvalv1.State_STATE_VETOED) }
	if m.readOnly[s.user] || slices.ContainsFunc(m.requests, stopped) {
		return nil
	}
	for _, r := range m.requests {
		if r.volume != s.volume || !m.is(r, approvalv1.State_STATE_APPROVED) {
			continue
		}
		if m.recount(r) {
			r.state = approvalv1.State_STATE_EXECUTED
			return r
		}
		r.state = approvalv1.State_STATE_PENDING
		m.seen["recount"]++
	}
	return nil
}

func (m *model) use(s modelStep) {
	d := m.check(m.array, m.people()[s.user].deletion(s.volume))
	if r := m.spend(s); r != nil {
		m.spends(d, r.index)
		m.equal(slices.Sorted(slices.Values(d.GetRequest().GetApprovals())), slices.Sorted(maps.Keys(r.votes)))
		m.unreported = append(m.unreported, modelPermit{d.GetDecisionId(), r})
		if m.seen["permit"]++; m.required == 2 {
			m.seen["permit by two"]++
		}
		return
	}
	index := d.GetRequest().GetIndex()
	at := slices.IndexFunc(m.requests, func(r *modelRequest) bool { return r.index == index })
	switch {
	case d.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT:
		m.t.Fatalf("a permit without a quorum: %v", d)
	case index == 0:
		m.denied(d, reason.ReadOnly)
	case at < 0:
		m.requests = append(m.requests, &modelRequest{m.held(d), s.volume, s.user, approvalv1.State_STATE_PENDING, map[string]bool{}, m.now + time.Hour})
	case d.GetOutcome() == decisionv1.Outcome_OUTCOME_DENY && s.coin && !m.readOnly[m.requests[at].requester]:
		m.ok(m.people()[m.requests[at].requester].remove(index))
		m.requests = slices.Delete(m.requests, at, at+1)
	}
}

// ballot returns the volume's latest request, if any, and whether the step's user may vote on it.
func (m *model) ballot(s modelStep) (*modelRequest, bool) {
	for _, r := range slices.Backward(m.requests) {
		if r.volume == s.volume {
			return r, m.counts(s.user) && s.user != r.requester
		}
	}
	return nil, false
}

func (m *model) approve(s modelStep) {
	r, may := m.ballot(s)
	if r == nil {
		return
	}
	after := *r
	after.votes = maps.Clone(r.votes)
	after.votes[s.user] = true
	enough := m.recount(&after)
	may = may && m.is(r, approvalv1.State_STATE_PENDING) && (enough || !r.votes[s.user])
	if !m.agrees(m.people()[s.user].approve(r.index), may) {
		return
	}
	if *r = after; enough {
		r.state, r.deadline = approvalv1.State_STATE_APPROVED, m.now+time.Hour
	}
}

func (m *model) veto(s modelStep) {
	r, may := m.ballot(s)
	if r != nil && m.agrees(m.people()[s.user].veto(r.index), may && (m.is(r, approvalv1.State_STATE_PENDING) || m.is(r, approvalv1.State_STATE_APPROVED))) {
		r.state = approvalv1.State_STATE_VETOED
		m.seen["veto"]++
	}
}

func (m *model) settle(s modelStep) {
	if len(m.unreported) == 0 {
		return
	}
	p, result := m.unreported[0], decisionv1.Result_RESULT_SUCCEEDED
	if m.unreported = m.unreported[1:]; s.coin {
		p.request.state, result = approvalv1.State_STATE_APPROVED, decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT
		m.seen["given back"]++
	}
	m.ok(m.report(m.array, p.decisionID, result))
	m.refused(m.report(m.array, p.decisionID, decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT), reason.AlreadyReported)
}

// wait never lands on a deadline, so the real time that the test takes does not matter.
func (m *model) wait(modelStep) {
	const d = 35 * time.Minute
	for _, r := range m.requests {
		if (m.is(r, approvalv1.State_STATE_PENDING) || m.is(r, approvalv1.State_STATE_APPROVED)) && r.deadline < m.now+d {
			m.seen["expiry"]++
		}
	}
	m.now += d
	m.advance(d)
}

func (m *model) require(modelStep) {
	was := m.required
	m.required = 3 - was
	if !m.agrees(m.modifyRule(&approvalv1.Rule{RequiredApprovers: proto.Int32(int32(m.required))}), m.reachable()) {
		m.required = was
	}
}

func (m *model) toggleMember(s modelStep) {
	add, remove := []string{s.user}, []string(nil)
	if m.member[s.user] {
		add, remove = remove, add
	}
	m.toggle(m.member, s.user, m.replace(add, remove))
}

func (m *model) toggleReadOnly(s modelStep) {
	// One user at a time is read-only, so that most calls get as far as the approval step.
	for user, readOnly := range m.readOnly {
		if readOnly {
			s.user = user
		}
	}
	m.toggle(m.readOnly, s.user, m.modifyIdentityGroup(&identityv1.Group{Name: s.user + "-group", ReadOnly: !m.readOnly[s.user]}, "read_only"))
}

// toggle follows a change that ended in err, and must have been made if it left the quorum in reach.
func (m *model) toggle(flags map[string]bool, user string, err error) {
	flags[user] = !flags[user]
	if !m.agrees(err, m.reachable()) {
		flags[user] = !flags[user]
	}
}

func (m *model) reachable() bool {
	return len(slices.DeleteFunc(slices.Clone(modelUsers), func(user string) bool { return !m.counts(user) })) > m.required
}

// agrees ends the test unless the call succeeded exactly if the model allows it, and returns allowed.
func (m *model) agrees(err error, allowed bool) bool {
	m.t.Helper()
	if (err == nil) != allowed {
		m.t.Fatalf("got %v, but the model says allowed=%t", err, allowed)
	}
	return allowed
}
