package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/reason"
)

// A Quorum is whose votes a call needs, how many, and by when.
type Quorum struct {
	// Rule is the operation whose rule sets the quorum, or empty for the global settings.
	Rule            string
	Groups          []string
	Required        int
	Permissions     []string
	ApprovalExpiry  time.Duration
	ExecutionExpiry time.Duration
}

// GlobalQuorum returns the quorum of the global settings, for an operation that needs these permissions.
func (v View) GlobalQuorum(permissions ...string) Quorum {
	s := v.Approval()
	return Quorum{
		Groups: s.GetApprovalGroups(), Required: int(s.GetRequiredApprovers()), Permissions: permissions,
		ApprovalExpiry: s.GetApprovalExpiry().AsDuration(), ExecutionExpiry: s.GetExecutionExpiry().AsDuration(),
	}
}

// RuleQuorum returns a rule's quorum, with what it leaves unset taken from the global settings.
func (v View) RuleQuorum(rule *approvalv1.Rule) Quorum {
	q := v.GlobalQuorum(v.PermissionsFor(rule.GetOperation())...)
	q.Rule = rule.GetOperation()
	if len(rule.GetApprovalGroups()) > 0 {
		q.Groups = rule.GetApprovalGroups()
	}
	q.Required = cmp.Or(int(rule.GetRequiredApprovers()), q.Required)
	q.ApprovalExpiry = cmp.Or(rule.GetApprovalExpiry().AsDuration(), q.ApprovalExpiry)
	q.ExecutionExpiry = cmp.Or(rule.GetExecutionExpiry().AsDuration(), q.ExecutionExpiry)
	return q
}

// PermissionsFor returns the permissions that an operation needs: root_access if it is unknown.
func (v View) PermissionsFor(operation string) []string {
	if e := v.Catalog().Get(operation); e != nil {
		return e.Permissions
	}
	return []string{catalog.RootAccess}
}

// Counts reports whether a vote of u's counts towards q as things stand. u may be nil.
func (v View) Counts(u *identityv1.UserRecord, q Quorum) bool {
	if !v.Active(u) || !slices.ContainsFunc(q.Groups, func(name string) bool { return v.InApprovalGroup(u, v.ApprovalGroup(name)) }) {
		return false
	}
	rights := v.Rights(u)
	return !rights.ReadOnly && rights.Has(q.Permissions...)
}

// Able returns the approvers who could cast a vote that counts towards q.
func (v View) Able(q Quorum) []*identityv1.UserRecord {
	var able []*identityv1.UserRecord
	for _, u := range v.AllApprovers() {
		if v.Counts(u, q) && v.CanSignIn(u) && v.CanPassTrust(u) {
			able = append(able, u)
		}
	}
	return able
}

// A Shortfall is a quorum that has too few able approvers. It takes one more
// than the required number, because a requester cannot approve.
type Shortfall struct {
	Quorum
	Able int
}

// Shortfall reports whether q is out of reach.
func (v View) Shortfall(q Quorum) (Shortfall, bool) {
	s := Shortfall{q, len(v.Able(q))}
	return s, s.Able <= q.Required
}

// Shortfalls returns the quorums that are out of reach while approval is enabled.
func (v View) Shortfalls() []Shortfall {
	if !v.Approval().GetEnabled() {
		return nil
	}
	quorums := []Quorum{v.GlobalQuorum(catalog.RootAccess)}
	for _, rule := range ApprovalRules.All(v.Snapshot, "") {
		quorums = append(quorums, v.RuleQuorum(rule))
	}
	var shortfalls []Shortfall
	for _, q := range quorums {
		if s, short := v.Shortfall(q); short {
			shortfalls = append(shortfalls, s)
		}
	}
	return shortfalls
}

func (s Shortfall) String() string {
	scope := "the global settings require"
	if s.Rule != "" {
		scope = fmt.Sprintf("the rule for %q requires", s.Rule)
	}
	return fmt.Sprintf("%s %d approval(s), which takes at least %d approvers in %s who can sign in, vote, pass any enforced trust step with a second factor, and hold %s; that leaves %d",
		scope, s.Required, s.Required+1, strings.Join(s.Groups, ", "), strings.Join(s.Permissions, " and "), s.Able)
}

// Refusal returns the error for a change that would cause the shortfall.
func (s Shortfall) Refusal() error {
	return reason.QuorumUnreachable.Errorf("%s. Add an approver first, or lower the required number", s)
}

// KeepsQuorums refuses a change that puts a quorum out of reach, or further out
// of it. One that is no worse passes, so that damage done elsewhere can be mended.
func KeepsQuorums(before, after View) error {
	shortfalls := after.Shortfalls()
	if len(shortfalls) == 0 {
		return nil
	}
	earlier := before.Shortfalls()
	for _, s := range shortfalls {
		noWorse := func(old Shortfall) bool { return old.Rule == s.Rule && old.Able-old.Required <= s.Able-s.Required }
		if !slices.ContainsFunc(earlier, noWorse) {
			return s.Refusal()
		}
	}
	return nil
}
