package approval

import (
	"slices"
	"strings"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/policy"
)

// A hold is why a call needs approval: the operation's rule, a guard rail, or both.
type hold struct {
	view      policy.View
	operation string
	rule      *approvalv1.Rule
	guardRail bool
}

// holdOn returns the hold on a call, and whether there is one.
func holdOn(v policy.View, e *catalog.Entry, call *decisionv1.Call) (hold, bool) {
	h := hold{view: v, operation: e.Name, rule: v.Rule(e, call), guardRail: guarded(v, e, call)}
	return h, v.Approval().GetEnabled() && (h.rule != nil || h.guardRail)
}

// holdOf returns the hold that a request is for, under the present rule.
func holdOf(v policy.View, r *approvalv1.RequestRecord) hold {
	h := hold{view: v, operation: r.GetOperation(), guardRail: r.GetByGuardRail()}
	if r.GetByRule() {
		h.rule = policy.ApprovalRules.Get(v.Snapshot, r.GetOperation())
	}
	return h
}

// quorums returns what one request must satisfy. A request whose rule is gone falls to the global settings.
func (h hold) quorums() (quorums []policy.Quorum) {
	if h.rule != nil {
		quorums = append(quorums, h.view.RuleQuorum(h.rule))
	}
	if h.guardRail || h.rule == nil {
		quorums = append(quorums, h.view.GlobalQuorum(h.view.PermissionsFor(h.operation)...))
	}
	return quorums
}

// counts reports whether a vote of u's counts towards some quorum.
func (h hold) counts(u *identityv1.UserRecord) bool {
	return slices.ContainsFunc(h.quorums(), func(q policy.Quorum) bool { return h.view.Counts(u, q) })
}

// missing returns how many more approvals it takes at least, counting votes as things stand now.
func (h hold) missing(votes []*approvalv1.VoteRecord) (missing int) {
	for _, q := range h.quorums() {
		short := q.Required
		for _, vote := range votes {
			if h.view.Counts(h.view.UserByID(vote.GetVoter().GetId()), q) {
				short--
			}
		}
		missing = max(missing, short)
	}
	return missing
}

// expiries returns how long a request waits for votes, and then for use. The shorter of two holds.
func (h hold) expiries() (approval, execution time.Duration) {
	quorums := h.quorums()
	first, last := quorums[0], quorums[len(quorums)-1]
	return min(first.ApprovalExpiry, last.ApprovalExpiry), min(first.ExecutionExpiry, last.ExecutionExpiry)
}

// opensRequests reports whether a held call opens a request by itself.
// Under a guard rail it must: nothing else makes an exact request.
func (h hold) opensRequests() bool {
	return h.guardRail || h.rule.AutoRequestCreate == nil || h.rule.GetAutoRequestCreate()
}

func (h hold) String() string {
	var parts []string
	if h.rule != nil {
		parts = append(parts, strings.TrimSpace("rule: "+h.operation+" "+h.rule.GetQuery()))
	}
	if e := h.view.Catalog().Get(h.operation); h.guardRail && e != nil {
		parts = append(parts, "guard rail: "+guardRails[e.Own.GetGuardRail()].condition)
	}
	return strings.Join(parts, "; ")
}
