package gatekeeper

import (
	"strings"

	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

// checkPermissions is the permission step.
func (d *decision) checkPermissions() {
	name, rights := d.call.GetSubject().GetUsername(), d.view.Rights(d.user)
	needed, ownAccount := d.entry.Permissions, d.concernsOwnAccount()
	if ownAccount {
		needed = []string{catalog.Any}
	}
	switch outside := d.outsideTenant(); {
	case d.entry.Own != nil && d.call.GetSubject().GetAsserted():
		d.deny(permissionsStep, reason.AssertionNotAllowed.Errorf("an asserted user cannot vote or administer Countersign; sign in to it"))
	case outside != nil:
		d.deny(permissionsStep, outside)
	case !rights.Has(catalog.Any):
		d.deny(permissionsStep, reason.PermissionDenied.Errorf("%s has no permission at all; ask an administrator to add them to a group", name))
	case !rights.Has(needed...):
		d.deny(permissionsStep, reason.PermissionDenied.Errorf("%s lacks the permission %s, which %q needs; ask an administrator for it",
			name, strings.Join(rights.Missing(needed), " and "), d.entry.Name))
	case rights.ReadOnly && !d.entry.ReadOnly && !ownAccount:
		d.deny(permissionsStep, reason.ReadOnly.Errorf("%s is in a read-only group, and %q changes something", name, d.entry.Name))
	default:
		d.pass(permissionsStep, "holds "+strings.Join(needed, " and "))
	}
}

// concernsOwnAccount reports whether the user is only looking after their own credentials.
func (d *decision) concernsOwnAccount() bool {
	if !d.entry.Own.GetSelfService() || d.scopeID() != d.user.GetTenantId() {
		return false
	}
	target, named := d.parameters[policy.UsernameParameter]
	return !named || d.view.User(d.user.GetTenantId(), target).GetId() == d.user.GetId()
}
