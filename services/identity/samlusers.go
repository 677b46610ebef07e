package identity

import (
	"context"
	"slices"
	"strings"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/services/identity/ldap"
)

// userOf returns the tenant's user whom a NameID means, even with the fault for which they cannot sign on.
func (s *Service) userOf(ctx context.Context, v policy.View, tenantID, nameID string) (*identityv1.UserRecord, error) {
	who := directoryName{name: nameID}
	if id, ok := ldap.ParseID(nameID); ok {
		who = directoryName{id: id}
	}
	found, err := s.refreshUser(ctx, v, tenantID, who)
	switch u := found.user; {
	case err != nil:
		return nil, err
	case u == nil && found.outage != nil:
		return nil, found.outage
	case u == nil && tenantID != policy.Cluster:
		return nil, samlFault("unknown user: nobody in a group that the tenant has imported has the NameID " + text.Excerpt(nameID))
	case u == nil:
		return nil, samlFault("unknown user: nobody in the directory has the NameID " + text.Excerpt(nameID))
	case who.id == "" && !isNameOf(u, nameID, v.Saml().GetSettings().GetType()):
		return nil, samlFault("unknown user: have the provider send an objectGUID, a UPN or, if it is generic, the bare user name, not " + text.Excerpt(nameID))
	}
	return found.user, checkSignOn(v, found.user)
}

// isNameOf is stricter than a directory's search, which ignores the domain of DOMAIN\name,
// and may ignore accents and spaces. To the provider, such a name is another person's.
func isNameOf(u *identityv1.UserRecord, nameID string, kind identityv1.SamlType) bool {
	return sameButForCase(nameID, u.GetUpn()) || kind == identityv1.SamlType_SAML_TYPE_GENERIC && sameButForCase(nameID, u.GetUsername())
}

// sameButForCase maps both ways, since folding alone takes the Kelvin sign for k and the long s for s.
func sameButForCase(a, b string) bool {
	return strings.ToLower(a) == strings.ToLower(b) && strings.ToUpper(a) == strings.ToUpper(b) //nolint:staticcheck // EqualFold is that folding.
}

func checkSignOn(v policy.View, u *identityv1.UserRecord) error {
	switch {
	case !v.Active(u):
		return samlFault("disabled account: the user is disabled in the directory, or denied access")
	case len(slices.Collect(v.Memberships(u))) == 0:
		return samlFault("no imported group: import one of the user's groups, and give it a permission")
	case !v.Eligible(u):
		return samlFault("no permission: give one of the user's groups a permission")
	}
	return nil
}
