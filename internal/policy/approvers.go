package policy

import (
	"slices"
	"strings"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// Approver resolves one item of an approval group's list: a cluster user, or an
// identity group written group/NAME or federated-group/NAME. At most one of the results is not nil.
func (v View) Approver(ref string) (*identityv1.UserRecord, *identityv1.GroupRecord) {
	if folded := text.Fold(ref); strings.HasPrefix(folded, GroupPrefix) || strings.HasPrefix(folded, FederatedGroupPrefix) {
		return nil, v.Group(Cluster, ref)
	}
	return v.User(Cluster, ref), nil
}

// ApproverGroupName returns the name by which Approver finds an identity group.
func (v View) ApproverGroupName(g *identityv1.GroupRecord) string {
	if g.GetFederated() {
		return v.GroupName(g)
	}
	return GroupPrefix + g.GetName()
}

// InApprovalGroup reports whether u is named in g, or is in an identity group that is.
func (v View) InApprovalGroup(u *identityv1.UserRecord, g *approvalv1.ApprovalGroupRecord) bool {
	for membership := range v.Memberships(u) {
		if slices.Contains(g.GetGroupIds(), membership.GetId()) {
			return true
		}
	}
	return u != nil && slices.Contains(g.GetUserIds(), u.GetId())
}

// IsApprover reports whether u is in any approval group, be it in use or not
// and u able to vote or not: each of those can change without u's account changing.
func (v View) IsApprover(u *identityv1.UserRecord) bool {
	for _, g := range ApprovalGroups.All(v.Snapshot, "") {
		if v.InApprovalGroup(u, g) {
			return true
		}
	}
	return false
}

// SuppliesApprovers reports whether an approval group names the identity group.
func (v View) SuppliesApprovers(group *identityv1.GroupRecord) bool {
	for _, g := range ApprovalGroups.All(v.Snapshot, "") {
		if slices.Contains(g.GetGroupIds(), group.GetId()) {
			return true
		}
	}
	return false
}

// AllApprovers returns the members of all approval groups, in the order of their names.
func (v View) AllApprovers() []*identityv1.UserRecord { return allApprovers(v.Snapshot) }

var allApprovers = store.Derive(func(s *store.Snapshot) []*identityv1.UserRecord {
	v := View{s}
	var named approvalv1.ApprovalGroupRecord
	for _, g := range ApprovalGroups.All(s, "") {
		named.UserIds, named.GroupIds = append(named.UserIds, g.GetUserIds()...), append(named.GroupIds, g.GetGroupIds()...)
	}
	var approvers []*identityv1.UserRecord
	if len(named.GetGroupIds()) > 0 {
		for _, u := range v.UsersOf(Cluster) {
			if v.InApprovalGroup(u, &named) {
				approvers = append(approvers, u)
			}
		}
		return approvers
	}
	// With no identity group named, there is no need to look at every user.
	for _, id := range slices.Compact(slices.Sorted(slices.Values(named.GetUserIds()))) {
		if u := v.UserByID(id); u != nil {
			approvers = append(approvers, u)
		}
	}
	slices.SortFunc(approvers, func(a, b *identityv1.UserRecord) int {
		return strings.Compare(text.Fold(a.GetUsername()), text.Fold(b.GetUsername()))
	})
	return approvers
})
