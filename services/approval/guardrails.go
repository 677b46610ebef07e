package approval

import (
	"slices"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

// A guardRail is a condition under which an own operation needs approval with no rule naming it.
//
// To get a call through alone, a person needs two identities: one to ask and an
// approver's to vote. So the conditions keep those who are no approvers from
// becoming, impersonating or silencing one, and keep approvers from gaining a
// second identity. A target that cannot be found is in doubt, and doubt protects.
type guardRail struct {
	condition string
	holds     func(change) bool
}

var guardRails = map[optionsv1.GuardRail]guardRail{
	optionsv1.GuardRail_GUARD_RAIL_ALWAYS: {
		"always",
		func(change) bool { return true },
	},
	optionsv1.GuardRail_GUARD_RAIL_NEW_ACCOUNT: {
		"an approver creates the account, or it would be an approver",
		change.guardsNewAccount,
	},
	optionsv1.GuardRail_GUARD_RAIL_ACCOUNT_CHANGE: {
		"it changes another approver's groups or access, makes an approver, or an approver grants something",
		change.guardsAccountChange,
	},
	optionsv1.GuardRail_GUARD_RAIL_ACCOUNT_REMOVAL: {
		"the user is an approver",
		func(c change) bool { return c.user() == nil || c.IsApprover(c.user()) },
	},
	optionsv1.GuardRail_GUARD_RAIL_CREDENTIALS: {
		"the credentials are another person's, and either of the two is an approver, or a request would make their owner one",
		change.guardsCredentials,
	},
	optionsv1.GuardRail_GUARD_RAIL_NEW_GROUP: {
		"an approver creates a group that grants something or imports one, or an approver is in the imported group",
		change.guardsNewGroup,
	},
	optionsv1.GuardRail_GUARD_RAIL_GROUP_CHANGE: {
		"the group supplies approvers or their permissions, or an approver grants something",
		change.guardsGroupChange,
	},
	optionsv1.GuardRail_GUARD_RAIL_GROUP_REMOVAL: {
		"the group supplies approvers or their permissions, or it is read-only and an approver deletes it",
		func(c change) bool {
			return c.approversDependOn(c.group()) || c.byApprover() && c.group().GetReadOnly()
		},
	},
	optionsv1.GuardRail_GUARD_RAIL_BY_APPROVER: {
		"an approver calls it",
		change.byApprover,
	},
	optionsv1.GuardRail_GUARD_RAIL_CLUSTER_SCOPE: {
		"it concerns the cluster",
		change.concernsCluster,
	},
	optionsv1.GuardRail_GUARD_RAIL_IDENTITY_SOURCE: {
		"it concerns the cluster, or an approver calls it",
		func(c change) bool { return c.concernsCluster() || c.byApprover() },
	},
}

// guarded reports whether a guard rail holds the call.
func guarded(v policy.View, e *catalog.Entry, call *decisionv1.Call) bool {
	if !e.HasGuardRail() {
		return false
	}
	rail, known := guardRails[e.Own.GetGuardRail()]
	return !known || rail.holds(change{v, call.GetSubject(), call.GetParameters()})
}

// A change is a call of an own operation, with its names resolved by the gatekeeper.
type change struct {
	policy.View
	by         *decisionv1.Subject
	parameters map[string]string
}

func (c change) guardsNewAccount() bool {
	groups := c.listedGroups()
	if c.sets("copy-from") {
		groups = slices.AppendSeq(groups, c.Memberships(c.User(c.by.GetTenantId(), c.parameters["copy-from"])))
	}
	return c.byApprover() || c.anySupplies(groups, nominees(c.View))
}

func (c change) guardsAccountChange() bool {
	user := c.user()
	if user == nil || user.GetId() != c.by.GetUserId() && c.IsApprover(user) && (c.sets("groups") || c.sets("deny-access")) {
		return true
	}
	joined, left := c.membershipChanges(user)
	grants := len(joined) > 0 || slices.ContainsFunc(left, (*identityv1.GroupRecord).GetReadOnly) ||
		user.GetDenyAccess() && c.maySet("deny-access", false)
	return c.anySupplies(joined, nominees(c.View)) || c.byApprover() && grants
}

func (c change) guardsCredentials() bool {
	user := c.user()
	return user == nil || user.GetId() != c.by.GetUserId() &&
		(c.byApprover() || c.IsApprover(user) || c.InApprovalGroup(user, nominees(c.View)))
}

func (c change) guardsNewGroup() bool {
	if c.maySet("federated", true) {
		return c.byApprover() || c.importsApprover()
	}
	return c.byApprover() && (c.sets("permissions") || c.sets("copy-from"))
}

// importsApprover reports whether an approver or nominee may be in the directory
// group that the call imports, which could silence or empower them.
func (c change) importsApprover() bool {
	if c.by.GetTenantId() != policy.Cluster {
		return false
	}
	group, nominated := c.DirectoryGroup(policy.DirectoryGroupName(c.parameters["name"])), nominees(c.View)
	for _, u := range c.FederatedUsers(policy.Cluster) {
		member := group == nil || slices.Contains(u.GetDirectoryGroupIds(), group.GetId())
		if member && (c.IsApprover(u) || c.InApprovalGroup(u, nominated)) {
			return true
		}
	}
	return false
}

func (c change) guardsGroupChange() bool {
	group := c.group()
	isNew := func(p string) bool { return !slices.Contains(group.GetPermissions(), catalog.PermissionName(p)) }
	grants := slices.ContainsFunc(text.SplitList(c.parameters["permissions"]), isNew) || group.GetReadOnly() && c.maySet("read-only", false)
	return c.approversDependOn(group) || c.byApprover() && grants
}

func (c change) concernsCluster() bool {
	scope := c.Tenant(c.parameters[policy.TenantParameter])
	return scope == nil || scope.GetId() == policy.Cluster
}

// byApprover counts a nominee as an approver, or they could gain a second identity once the approvers had looked at them.
func (c change) byApprover() bool {
	caller := c.Person(c.UserByID(c.by.GetUserId()))
	return c.IsApprover(caller) || c.InApprovalGroup(caller, nominees(c.View))
}

// approversDependOn reports whether the group makes anyone an approver, or has one as a member.
func (c change) approversDependOn(group *identityv1.GroupRecord) bool {
	return group == nil || c.SuppliesApprovers(group) || slices.ContainsFunc(c.AllApprovers(), func(u *identityv1.UserRecord) bool {
		return slices.Contains(slices.Collect(c.Memberships(u)), group)
	})
}

// user returns the account that the call acts on, or nil.
func (c change) user() *identityv1.UserRecord {
	return c.User(c.by.GetTenantId(), c.parameters[policy.UsernameParameter])
}

// group returns the identity group that the call acts on, or nil.
func (c change) group() *identityv1.GroupRecord {
	return c.Group(c.by.GetTenantId(), c.parameters["name"])
}

// listedGroups returns the identity groups that the call gives a user; nil stands for an unknown one.
func (c change) listedGroups() (groups []*identityv1.GroupRecord) {
	for _, name := range text.SplitList(c.parameters["groups"]) {
		groups = append(groups, c.Group(c.by.GetTenantId(), name))
	}
	return groups
}

func (c change) membershipChanges(user *identityv1.UserRecord) (joined, left []*identityv1.GroupRecord) {
	if !c.sets("groups") {
		return nil, nil
	}
	before, after := slices.Collect(c.Memberships(user)), c.listedGroups()
	return without(after, before), without(before, after)
}

func (c change) sets(parameter string) bool {
	_, set := c.parameters[parameter]
	return set
}

// maySet reports whether the call sets a boolean to value, or to something unreadable.
func (c change) maySet(parameter string, value bool) bool {
	set, err := units.ParseBool(c.parameters[parameter])
	return c.sets(parameter) && (err != nil || set == value)
}

func without[T comparable](all, some []T) []T {
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return slices.Contains(some, item) })
}
