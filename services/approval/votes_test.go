package approval_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

func TestNobodyVotesOnTheirOwnRequest(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.held(c.bob.deletes("vol1"))
	c.refused(c.bob.approve(index), reason.OwnRequest)
	c.refused(c.bob.veto(index), reason.OwnRequest)
	c.equal(c.bob.get(index).GetPotentialApprovers(), []string{"carol", "dave"})
}

func TestNobodyCountsTwice(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{RequiredApprovers: proto.Int32(2)})
	index := c.held(c.alice.deletes("vol1"))
	c.equal(c.bob.Approve(index).GetPendingApprovers(), int32(1))
	c.refused(c.as(c.SignIn("bob", harness.Password)).approve(index), reason.AlreadyVoted)
	c.held(c.alice.deletes("vol1"))
	r, err := c.carol.requests().ApproveRequest(t.Context(), &approvalv1.ApproveRequestRequest{Index: index, Comment: "backed up"})
	c.ok(err)
	c.equal(r.GetApprovals(), []string{"bob", "carol"})
	c.equal(r.GetVotes()[1].GetComment(), "backed up")
	c.spends(c.alice.deletes("vol1"), index)
}

func TestVoteNeedsASessionMembershipAndThePermissions(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	outsider := c.as(c.AddUser("outsider", "maintenance"))
	c.ok(c.replace([]string{"outsider"}, nil))
	index := c.held(c.alice.deletes("vol1"))
	for _, p := range []person{c.erin, c.as(c.Root()), outsider} {
		c.refused(p.approve(index), reason.NotApprover)
		c.refused(p.veto(index), reason.NotApprover)
	}
	c.refused(c.as(c.AddClient("array", true)).approve(index), reason.PermissionDenied)
	if err := outsider.approve(index); strings.Contains(err.Error(), volumeDelete) {
		t.Errorf("the refusal tells of a request that the user may not see: %v", err)
	}
}

func TestOnlyAPendingRequestCanBeApproved(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.approved("vol1")
	c.refused(c.carol.approve(index), reason.RequestNotPending)
	c.spends(c.alice.deletes("vol1"), index)
	c.refused(c.carol.approve(index), reason.RequestNotPending)
	c.refused(c.carol.veto(index), reason.RequestNotPending)
	c.refused(c.carol.approve(index+1), reason.NotFound)
}

func TestOneVetoEndsEvenAnApprovedRequest(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.approved("vol1")
	c.ok(c.bob.veto(index))
	c.refused(c.carol.approve(index), reason.RequestNotPending)
	d := c.alice.deletes("vol1")
	c.denied(d, reason.RequestVetoed)
	c.equal(d.GetMessage(), "request 1 was vetoed by bob; delete it, then ask again")
	c.ok(c.alice.remove(index))
	c.equal(c.held(c.alice.deletes("vol1")), index+1)
}

func TestVetoedCallIsDeniedToEveryoneWhateverIsApproved(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	array := c.AddClient("array", false)
	c.ok(c.carol.veto(c.held(c.alice.deletes("vol1"))))
	pattern := c.pattern("")
	c.bob.Approve(pattern)
	c.denied(c.erin.deletes("vol1"), reason.RequestVetoed)
	c.denied(c.check(array, c.erin.deletion("vol1")), reason.RequestVetoed)
	c.spends(c.erin.deletes("vol2"), pattern)
}

func TestOnlyTheRequesterOrAnApproverDeletesARequest(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.approved("vol1")
	c.refused(c.erin.remove(index), reason.NotApprover)
	c.refused(c.as(c.Root()).remove(index), reason.NotApprover)
	c.ok(c.carol.remove(index))
	c.equal(c.held(c.alice.deletes("vol1")), index+1)
}

func TestUsersSeeWhatTheyAskedForOrMayVoteOnOrUse(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	outsider := c.as(c.AddUser("outsider", "maintenance"))
	c.enable()
	anyones, alices := c.approved("vol1"), c.pattern("", "alice")
	for _, p := range []person{c.alice, c.carol, c.as(c.Root())} {
		c.equal(p.sees(), []int32{anyones, alices})
	}
	c.equal(c.erin.sees(), []int32{anyones})
	c.equal(outsider.sees(), []int32{})
	if r := c.erin.get(alices); r != nil {
		t.Errorf("erin is shown %v", r)
	}
	waiting, err := c.carol.requests().ListPendingRequests(t.Context(), &approvalv1.ListPendingRequestsRequest{})
	c.ok(err)
	c.equal(waiting.GetRequests(), []*approvalv1.Request{c.carol.get(alices)})
}

func TestFederatedApproverCannotApproveWhatTheirEarlierRecordAskedFor(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	o.StoreImportedGroup("ops", "root_access")
	ann, firstID := o.StoreFederatedUser("ann", "ops")
	o.together(o.root, o.bob, swapApprovers([]string{"federated-group/ops"}, nil))
	index := ann.Check("volume delete", "volume", "prod-db").GetRequest().GetIndex()

	// A sync misses her entry, and the next finds it again.
	if err := o.Store.Update(t.Context(), func(tx *store.Tx) error { policy.Users.Delete(tx, firstID); return nil }); err != nil {
		t.Fatal(err)
	}
	ann, _ = o.StoreFederatedUser("ann", "ops")
	harness.WantReason(t, o.do(ann, &approvalv1.ApproveRequestRequest{Index: index}), reason.OwnRequest)
	o.bob.Approve(index)
}
