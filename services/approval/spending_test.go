package approval_test

import (
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestOfFiftyRacersOneGetsThePermit(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.approved("vol1")
	decisions, errs := make([]*gatekeeperv1.CheckResponse, 50), make([]error, 50)
	var racers sync.WaitGroup
	for i := range decisions {
		p := []person{c.alice, c.erin}[i%2]
		r := p.deletion("vol1")
		r.SessionToken = ""
		racers.Go(func() { decisions[i], errs[i] = gatekeeperv1.NewGatekeeperServiceClient(p.Actor).Check(t.Context(), r) })
	}
	racers.Wait()
	permits := 0
	for i, d := range decisions {
		c.ok(errs[i])
		if d.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT {
			permits++
		} else {
			c.equal(c.held(d), index+1)
		}
	}
	c.equal(permits, 1)
}

func TestDryRunNeitherOpensNorSpends(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	dry := c.alice.deletion("vol1")
	dry.SessionToken, dry.DryRun = "", true
	c.equal(c.held(c.check(c.alice.Actor, dry)), int32(0))
	index := c.approved("vol1")
	d := c.check(c.alice.Actor, dry)
	c.spends(d, index)
	c.equal(d.GetRequest().GetState(), approvalv1.State_STATE_APPROVED)
	c.spends(c.alice.deletes("vol1"), index)
}

func TestVotesAreCountedAgainAgainstThePresentRule(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.approved("vol1")
	c.ok(c.modifyRule(&approvalv1.Rule{RequiredApprovers: proto.Int32(2)}))
	c.equal(c.held(c.alice.deletes("vol1")), index)
	c.equal(c.alice.get(index).GetState(), approvalv1.State_STATE_PENDING)
	c.carol.Approve(index)
	c.spends(c.alice.deletes("vol1"), index)
}

func TestVoteOfAFormerApproverLapses(t *testing.T) {
	for name, change := range map[string]func(*cluster) error{
		"removed":                func(c *cluster) error { return c.replace(nil, []string{"bob"}) },
		"denied":                 func(c *cluster) error { return c.modifyUser(&identityv1.User{Username: "bob", DenyAccess: true}) },
		"without the permission": func(c *cluster) error { return c.modifyUser(&identityv1.User{Username: "bob"}, "groups") },
	} {
		t.Run(name, func(t *testing.T) {
			c := enabledCluster(t, &approvalv1.Rule{})
			index := c.approved("vol1")
			c.ok(change(c))
			c.equal(c.held(c.alice.deletes("vol1")), index)
			c.equal(c.carol.Approve(index).GetApprovals(), []string{"carol"})
			c.spends(c.alice.deletes("vol1"), index)
		})
	}
}

func TestOnlyAFailureWithoutEffectGivesTheApprovalBack(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	array := c.AddClient("array", false)
	ask := func() *gatekeeperv1.CheckResponse { return c.check(array, c.alice.deletion("vol1")) }
	index := c.held(ask())
	c.bob.Approve(index)
	first := ask()
	c.ok(c.report(array, first.GetDecisionId(), decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT))
	second := ask()
	c.spends(second, index)
	c.refused(c.report(array, first.GetDecisionId(), decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT), reason.AlreadyReported)
	c.ok(c.report(array, second.GetDecisionId(), decisionv1.Result_RESULT_FAILED))
	c.equal(c.held(ask()), index+1)
}
