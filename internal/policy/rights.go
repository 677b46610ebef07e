package policy

import (
	"slices"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/catalog"
)

// Rights are what a user may do.
type Rights struct {
	// Permissions is the sum over the user's groups, in order.
	Permissions []string
	// ReadOnly is set if any of those groups is read-only.
	ReadOnly bool
}

// Rights returns u's rights. Root's do not depend on groups, so no change can lock root out.
func (v View) Rights(u *identityv1.UserRecord) Rights {
	if u.GetRoot() {
		return Rights{Permissions: []string{catalog.RootAccess}}
	}
	var r Rights
	for g := range v.Memberships(u) {
		r.Permissions, r.ReadOnly = append(r.Permissions, g.GetPermissions()...), r.ReadOnly || g.GetReadOnly()
	}
	slices.Sort(r.Permissions)
	r.Permissions = slices.Compact(r.Permissions)
	return r
}

// Has reports whether the rights include all of the permissions.
func (r Rights) Has(permissions ...string) bool { return len(r.Missing(permissions)) == 0 }

// Missing returns those of the permissions that the rights lack.
func (r Rights) Missing(permissions []string) []string {
	if slices.Contains(r.Permissions, catalog.RootAccess) {
		return nil
	}
	var missing []string
	for _, p := range permissions {
		if held := slices.Contains(r.Permissions, p) || p == catalog.Any && len(r.Permissions) > 0; !held {
			missing = append(missing, p)
		}
	}
	return missing
}

// Active reports whether u exists and is not denied access, here or by the directory. u may be nil.
func (v View) Active(u *identityv1.UserRecord) bool {
	if u.GetFederated() && (u.GetDisabled() || u.GetSourceId() != v.SourceID(u.GetTenantId())) {
		return false
	}
	return u != nil && !u.GetDenyAccess() && Tenants.Get(v.Snapshot, u.GetTenantId()) != nil
}

// CanSignIn reports whether u, given the right credentials, would get a session with no recovery command.
func (v View) CanSignIn(u *identityv1.UserRecord) bool {
	return v.Eligible(u) && (v.MayUsePassword(u, false) || v.SSOEnabled() && u.GetFederated())
}

// Eligible is CanSignIn whatever the status of single sign-on.
func (v View) Eligible(u *identityv1.UserRecord) bool {
	hasWayIn := u.GetHasPassword() || u.GetHasPublicKey()
	if u.GetFederated() {
		hasWayIn = v.Source(u.GetTenantId()) != nil
	}
	return v.Active(u) && hasWayIn && v.Rights(u).Has(catalog.Any)
}
