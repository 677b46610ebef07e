package policy

import (
	"cmp"
	"strconv"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
)

var (
	// SamlSettings has the one ID Only.
	SamlSettings = store.NewConfig[*identityv1.SamlRecord](api.Identity, "saml", nil)
	// SamlRefreshes has the one ID Only. It is not configuration, so a refresh that finds nothing new disturbs no change.
	SamlRefreshes = store.NewMirrored[*identityv1.SamlRefreshRecord](api.Identity, "saml-refreshes", nil)
	// Gateways is by node name.
	Gateways = store.NewMirrored[*identityv1.GatewayRecord](api.Identity, "gateways", nil)
)

// ModifySSO is the operation that saves the settings of single sign-on.
const ModifySSO = "security saml-sp modify"

// NameIDKey is the key by which Sessions knows those that the identity provider opened for a NameID.
func NameIDKey(nameID string) string { return "name-id/" + nameID }

// Saml returns the record of single sign-on, or nil if it was never set up.
func (v View) Saml() *identityv1.SamlRecord { return SamlSettings.Get(v.Snapshot, Only) }

// SSORevision names the settings as they were last saved. An approval to change them is bound to it,
// or else one to enable a provider and one to try another in the sandbox would add up to enabling that other.
func (v View) SSORevision() string { return "revision-" + strconv.FormatInt(v.Saml().GetSaves(), 10) }

// SSOStatus returns disabled, sandbox or enabled.
func (v View) SSOStatus() identityv1.SamlStatus {
	return cmp.Or(v.Saml().GetSettings().GetStatus(), identityv1.SamlStatus_SAML_STATUS_DISABLED)
}

// SSOEnabled reports whether people sign on at the identity provider.
func (v View) SSOEnabled() bool { return v.SSOStatus() == identityv1.SamlStatus_SAML_STATUS_ENABLED }

// SSOInUse reports whether single sign-on is enabled or in the sandbox.
func (v View) SSOInUse() bool { return v.SSOStatus() != identityv1.SamlStatus_SAML_STATUS_DISABLED }

// MayUsePassword reports whether single sign-on lets u sign in with credentials
// of their own, at a node that is bypassed or not. u may be nil.
func (v View) MayUsePassword(u *identityv1.UserRecord, bypassed bool) bool {
	switch v.SSOStatus() {
	case identityv1.SamlStatus_SAML_STATUS_DISABLED:
		return true
	case identityv1.SamlStatus_SAML_STATUS_SANDBOX:
		return !u.GetFederated() || v.Approval().GetEnabled() && v.IsApprover(u)
	default:
		return bypassed && u.GetTenantId() == Cluster && (u.GetRoot() || u.GetFederated() && v.IsApprover(u))
	}
}

// Bypass returns the ID of the bypass of single sign-on that is in force on a gateway, or "". g may be nil.
func (v View) Bypass(g *identityv1.GatewayRecord) string {
	if g.GetBypassSaves() != v.Saml().GetSaves() {
		return ""
	}
	return g.GetBypassId()
}

// BypassAt is Bypass for a running node. One that has restarted has none, even before it has announced itself.
func (v View) BypassAt(node api.Node) string {
	if g := Gateways.Get(v.Snapshot, node.Name); g.GetInstanceId() == node.InstanceID {
		return v.Bypass(g)
	}
	return ""
}

// endedBySSO reports whether enabling single sign-on, or the end of a bypass, has ended u's session. Neither can be undone.
func (v View) endedBySSO(s *identityv1.SessionRecord, u *identityv1.UserRecord) bool {
	if id := s.GetBypassId(); id != "" {
		return id != v.Bypass(Gateways.Get(v.Snapshot, s.GetNode()))
	}
	return !u.GetFederated() && s.GetLocalGeneration() != v.Saml().GetLocalGeneration()
}

func (v View) ssoExpiryAlert(tenantID string) string {
	if tenantID != Cluster || !v.SSOInUse() || !SamlRefreshes.Get(v.Snapshot, Only).GetExpiring() {
		return ""
	}
	return "a signing certificate of single sign-on is near or past its end; `security saml-sp show` says which to replace"
}

func (v View) ssoRefreshAlert(tenantID string) string {
	if tenantID != Cluster || !v.SSOInUse() || SamlRefreshes.Get(v.Snapshot, Only).GetError() == "" {
		return ""
	}
	return "the identity provider's metadata could not be refreshed, and the last good copy is in use; `security saml-sp show` has the cause"
}
