package approval

import (
	"slices"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/text"
)

// removes reports whether the request is one to remove or deny the user. They
// may not veto or delete it, or a rogue approver could never be got rid of.
func removes(v policy.View, r *approvalv1.RequestRecord, user *identityv1.UserRecord) bool {
	c := change{v, r.GetRequester(), r.GetParameters()}
	switch r.GetOperation() {
	case "security login delete":
		return c.user().GetId() == user.GetId()
	case "security login modify":
		_, left := c.membershipChanges(user)
		return c.user().GetId() == user.GetId() && (c.maySet("deny-access", true) || len(left) > 0)
	case "security login group delete":
		return c.SuppliesApprovers(c.group()) && slices.Contains(slices.Collect(c.Memberships(user)), c.group())
	case "security multi-admin-verify approval-group modify":
		return c.sets("approvers") && c.leavesOut(user, &approvalv1.ApprovalGroupRecord{}, "approvers", "")
	case "security multi-admin-verify approval-group replace":
		return c.leavesOut(user, c.ApprovalGroup(c.parameters["name"]), "approvers-to-add", "approvers-to-remove")
	}
	return false
}

// leavesOut reports whether the user is in the call's approval group, and will
// not be once the lists in two of its parameters are added to and removed from base.
func (c change) leavesOut(user *identityv1.UserRecord, base *approvalv1.ApprovalGroupRecord, add, remove string) bool {
	if !c.InApprovalGroup(user, c.ApprovalGroup(c.parameters["name"])) {
		return false
	}
	after, err := withApprovers(c.View, base, text.SplitList(c.parameters[add]), text.SplitList(c.parameters[remove]))
	return err == nil && !c.InApprovalGroup(user, after)
}
