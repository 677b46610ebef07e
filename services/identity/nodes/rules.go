package nodes

import (
	"iter"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

const (
	unconfirmed = identityv1.PasswordState_PASSWORD_STATE_UNCONFIRMED
	running     = identityv1.PasswordState_PASSWORD_STATE_RUNNING
	failed      = identityv1.PasswordState_PASSWORD_STATE_FAILED
	succeeded   = identityv1.PasswordState_PASSWORD_STATE_SUCCEEDED
)

// A node that has not succeeded is offered its password this often, this far apart.
const (
	attempts     = 4
	attemptLasts = 10 * time.Second
)

type change = identityv1.PasswordChangeRecord

func joined(n *identityv1.NodeRecord) bool { return len(n.GetKeyHash()) > 0 }

func underWay(c *change) bool { return c != nil && c.GetState() != succeeded }

func concerns(c *change, n *identityv1.NodeRecord) bool {
	return slices.Contains(c.GetNodeIds(), n.GetId())
}

func changed(c *change, n *identityv1.NodeRecord) bool { return n.GetChange() == c.GetNumber() }

// due reports whether n should be told its new password now.
func due(c *change, n *identityv1.NodeRecord) bool {
	return c.GetState() == running && concerns(c, n) && !changed(c, n)
}

// members yields, by name, the nodes of c that still exist.
func members(v policy.View, c *change) iter.Seq2[string, *identityv1.NodeRecord] {
	return func(yield func(string, *identityv1.NodeRecord) bool) {
		for position, n := range policy.Nodes.Scan(v.Snapshot, "") {
			if concerns(c, n) && !yield(position, n) {
				return
			}
		}
	}
}

func count(v policy.View, c *change) (total, done int32) {
	for _, n := range members(v, c) {
		if total++; changed(c, n) {
			done++
		}
	}
	return total, done
}

// begin returns the change that follows the last one, without its seed.
func begin(v policy.View, by string, now time.Time) (*change, error) {
	last := v.PasswordChange()
	c := &change{
		Number: last.GetNumber() + 1, State: unconfirmed, PackageRevision: v.Package().GetLastRevision(),
		Username: by, StartTime: timestamppb.New(now),
	}
	for id, n := range policy.Nodes.All(v.Snapshot, "") {
		if joined(n) {
			c.NodeIds = append(c.NodeIds, id)
		}
	}
	switch {
	case underWay(last):
		return nil, reason.WrongStep.Errorf("a change of console passwords is under way: %s", nextStep(v))
	case len(c.GetNodeIds()) == 0:
		return nil, reason.WrongStep.Errorf("no node has joined; create one with `security node create`, and run its agent")
	case !packageAfter(v, 0):
		return nil, reason.PackageRequired.Errorf("first save the present passwords with `security recovery-package download`")
	}
	return c, nil
}

// packageAfter reports whether a package later than revision has been downloaded, and is not outdated.
func packageAfter(v policy.View, revision int32) bool {
	return v.Package().GetDownloadedRevision() > revision && v.Package().GetOutdatedBecause() == ""
}

// run gives c, which must be in the state from, a round of attempts.
func run(v policy.View, c *change, from identityv1.PasswordState, now time.Time) error {
	switch {
	case c.GetState() != from:
		return reason.WrongStep.Errorf("the change of console passwords is not at that step: %s", nextStep(v))
	case from == unconfirmed && !packageAfter(v, c.GetPackageRevision()):
		return reason.PackageRequired.Errorf("first save the new passwords with `security recovery-package download`")
	}
	c.State, c.LastAttempt = running, c.GetAttempt()+attempts
	c.Attempt, c.AttemptTime = c.GetAttempt()+1, timestamppb.New(now)
	return nil
}

// advance moves c on by itself, and reports whether it did. It counts attempts
// rather than time, so an outage of the service uses up one at most.
func advance(v policy.View, c *change, now time.Time) bool {
	if !underWay(c) {
		return false
	}
	switch total, done := count(v, c); {
	case done == total:
		c.State, c.EndTime, c.SealedSeed = succeeded, timestamppb.New(now), nil
	case c.GetState() != running || now.Sub(c.GetAttemptTime().AsTime()) < attemptLasts:
		return false
	case c.GetAttempt() == c.GetLastAttempt():
		c.State = failed
	default:
		c.Attempt, c.AttemptTime = c.GetAttempt()+1, timestamppb.New(now)
	}
	return true
}

func nextStep(v policy.View) string {
	switch c := v.PasswordChange(); {
	case !underWay(c) && packageAfter(v, 0):
		return "begin with `security node password start`"
	case !underWay(c):
		return "download the present recovery package, then run `security node password start`"
	case c.GetState() == unconfirmed && !packageAfter(v, c.GetPackageRevision()):
		return "download the new recovery package, then run `security node password confirm`"
	case c.GetState() == unconfirmed:
		return "keep the new recovery package safe, then run `security node password confirm`"
	case c.GetState() == failed:
		return "mend or delete the nodes that failed, then run `security node password retry`"
	default:
		return "follow the nodes with `security node password show`"
	}
}

func progress(c *change, n *identityv1.NodeRecord, a *identityv1.AgentRecord) *identityv1.NodeProgress {
	p := &identityv1.NodeProgress{Node: n.GetName(), State: c.GetState(), Attempts: c.GetAttempt()}
	switch {
	case changed(c, n):
		p.State, p.Attempts = succeeded, n.GetAttempts()
	case a.GetFailedChange() == c.GetNumber():
		p.Error = a.GetError()
	case c.GetAttempt() > 1:
		p.Error = "the agent did not answer; see that it runs and can reach Countersign"
	}
	return p
}
