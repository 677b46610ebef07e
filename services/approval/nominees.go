package approval

import (
	"iter"
	"slices"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// nominees returns the users and identity groups that requests under way would
// make approvers. Guard rails protect them already, or a requester could take
// over the account, or fill the group, once the approvers had looked at it.
func nominees(v policy.View) *approvalv1.ApprovalGroupRecord {
	named := &approvalv1.ApprovalGroupRecord{}
	for operation, c := range underWay(v) {
		var refs []string
		switch operation {
		case "security multi-admin-verify approval-group create", "security multi-admin-verify approval-group modify":
			refs = text.SplitList(c.parameters["approvers"])
		case "security multi-admin-verify approval-group replace":
			refs = text.SplitList(c.parameters["approvers-to-add"])
		}
		for _, ref := range refs {
			if user, group := v.Approver(ref); user != nil {
				named.UserIds = append(named.UserIds, user.GetId())
			} else if group != nil {
				named.GroupIds = append(named.GroupIds, group.GetId())
			}
		}
	}
	for operation, c := range underWay(v) {
		if operation == "security login modify" && c.user() != nil && c.anySupplies(c.listedGroups(), named) {
			named.UserIds = append(named.UserIds, c.user().GetId())
		}
	}
	return named
}

// overtakeChanges makes a transaction that nominates someone a change of the configuration.
// A change that was judged before the nomination is then judged again, and cannot commit after it.
func overtakeChanges(tx *store.Tx) {
	if v := policy.Of(tx); !proto.Equal(nominees(v), nominees(policy.After(tx))) {
		policy.ApprovalSettings.Put(tx, policy.Only, v.Approval())
	}
}

// underWay yields, by operation, the calls that a guard rail holds and that may
// yet take effect. A permit counts until its result is in, as it may be given back.
func underWay(v policy.View) iter.Seq2[string, change] {
	return func(yield func(string, change) bool) {
		for _, r := range policy.Requests.All(v.Snapshot, "") {
			open := r.GetState() == pending || r.GetState() == approved
			if open && r.GetByGuardRail() && !yield(r.GetOperation(), change{v, r.GetRequester(), r.GetParameters()}) {
				return
			}
		}
		for _, p := range policy.Permits.All(v.Snapshot, "") {
			call := p.GetCall()
			running := p.GetResult() == decisionv1.Result_RESULT_UNSPECIFIED &&
				call.GetEnforcementPoint().GetKind() == decisionv1.EnforcementPoint_KIND_SERVICE
			if running && !yield(call.GetOperation(), change{v, call.GetSubject(), call.GetParameters()}) {
				return
			}
		}
	}
}

// anySupplies reports whether one of the groups supplies approvers, or is nominated to.
func (c change) anySupplies(groups []*identityv1.GroupRecord, nominated *approvalv1.ApprovalGroupRecord) bool {
	return slices.ContainsFunc(groups, func(g *identityv1.GroupRecord) bool {
		return c.SuppliesApprovers(g) || slices.Contains(nominated.GetGroupIds(), g.GetId())
	})
}
