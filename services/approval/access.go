package approval

import (
	"slices"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/query"
)

// covers reports whether r is a request for this call, by a user who may use it.
func covers(r *approvalv1.RequestRecord, h hold, e *catalog.Entry, call *decisionv1.Call) bool {
	by := call.GetSubject()
	if !mayUse(h.view, r, by.GetTenantId(), by.GetUserId()) || h.guardRail && by.GetUserId() != r.GetRequester().GetUserId() {
		return false
	}
	if isExact(r) {
		bound := r.GetObject()[policy.ObjectID]
		return r.GetDigest() == call.GetDigest() && samePoint(r.GetEnforcementPoint(), call.GetEnforcementPoint()) &&
			(bound == "" || bound == call.GetObject()[policy.ObjectID])
	}
	q, err := query.Parse(r.GetQuery())
	return !h.guardRail && err == nil && q.Covers(e.Fields, call.GetParameters(), call.GetObject())
}

// forbids reports whether r, if vetoed, denies this call: to everyone and at
// every enforcement point, unless the call is certainly about another object.
func forbids(r *approvalv1.RequestRecord, call *decisionv1.Call) bool {
	bound, given := r.GetObject()[policy.ObjectID], call.GetObject()[policy.ObjectID]
	return r.GetDigest() == call.GetDigest() && (bound == "" || given == "" || bound == given)
}

// samePoint reports whether a request opened at a can be used at b. Users who
// ask directly are one enforcement point, and so are Countersign's services.
func samePoint(a, b *decisionv1.EnforcementPoint) bool {
	return a.GetKind() == b.GetKind() && (a.GetKind() != decisionv1.EnforcementPoint_KIND_CLIENT || a.GetId() == b.GetId())
}

// mayUse reports whether a user who has the operation's permissions may use r.
func mayUse(v policy.View, r *approvalv1.RequestRecord, tenantID, userID string) bool {
	switch {
	case tenantID != r.GetRequester().GetTenantId():
		return false
	case r.GetByGuardRail():
		return userID == r.GetRequester().GetUserId()
	case len(r.GetUsersPermitted()) > 0:
		return slices.ContainsFunc(r.GetUsersPermitted(), func(u *approvalv1.UserRef) bool { return u.GetId() == userID })
	default:
		// Whoever uses a pattern request chooses the call, so their own vote would be no second opinion.
		return isExact(r) || !hasApproved(r, userID) && !hasApproved(r, v.Person(v.UserByID(userID)).GetId())
	}
}

// maySee reports whether the user is shown r.
func maySee(v policy.View, r *approvalv1.RequestRecord, user *identityv1.UserRecord) bool {
	if user.GetTenantId() != policy.Cluster && user.GetTenantId() != r.GetRequester().GetTenantId() {
		return false
	}
	rights := v.Rights(user)
	return user.GetId() == r.GetRequester().GetUserId() || rights.Has(catalog.RootAccess) || holdOf(v, r).counts(user) ||
		!rights.ReadOnly && rights.Has(v.PermissionsFor(r.GetOperation())...) && mayUse(v, r, user.GetTenantId(), user.GetId())
}
