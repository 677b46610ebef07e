package approval

import (
	"strings"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// newPattern returns the pattern request that call asks for, with its index.
func newPattern(v policy.View, call *decisionv1.Call, asked *approvalv1.Request, now time.Time) (*approvalv1.RequestRecord, error) {
	by := call.GetSubject()
	entry, err := protectable(v.CatalogFor(by.GetTenantId()), asked.GetOperation())
	if err != nil {
		return nil, err
	}
	rule := policy.ApprovalRules.Get(v.Snapshot, entry.Name)
	switch missing := v.Rights(v.UserByID(by.GetUserId())).Missing(entry.Permissions); {
	case by.GetTenantId() != policy.Cluster && !entry.Tenants:
		return nil, reason.OutsideTenant.Errorf("%q is only for the cluster's administrators", entry.Name)
	case len(missing) > 0:
		return nil, reason.PermissionDenied.Errorf("asking for %q takes the permission %s", entry.Name, strings.Join(missing, " and "))
	case !v.Approval().GetEnabled():
		return nil, reason.ApprovalDisabled.Errorf("multi-admin verification is off, so nothing needs a request")
	case entry.Own.GetGuardRail() == optionsv1.GuardRail_GUARD_RAIL_ALWAYS, rule == nil && entry.HasGuardRail():
		return nil, reason.NoRule.Errorf("the guard rail on %q takes only exact requests; run the command itself to open one", entry.Name)
	case rule == nil:
		return nil, reason.NoRule.Errorf("no rule protects %q, so it needs no request", entry.Name)
	}
	if _, err := page.Query("query", asked.GetQuery(), entry.Fields); err != nil {
		return nil, err
	}
	r := newRequest(hold{view: v, operation: entry.Name, rule: rule}, by, asked.GetComment(), now)
	r.Query, r.TrustScore = asked.GetQuery(), call.TrustScore
	for _, name := range asked.GetUsersPermitted() {
		user := v.User(by.GetTenantId(), name)
		if user == nil {
			return nil, reason.UnknownUser.Errorf("there is no user %s to permit", text.Excerpt(name))
		}
		r.UsersPermitted = append(r.UsersPermitted, userRef(v, user))
	}
	if err := enqueue(v, r, now); err != nil {
		return nil, err
	}
	return r, nil
}
