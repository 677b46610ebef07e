package identity

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/identity/saml"
)

// hostnameMark becomes a node's name in the identifier and in a metadata URL.
const hostnameMark = "[HOSTNAME]"

func isEnabled(r *identityv1.SamlRecord) bool {
	return r.GetSettings().GetStatus() == identityv1.SamlStatus_SAML_STATUS_ENABLED
}

func inUse(settings *identityv1.SamlSettings) bool {
	return settings.GetStatus() == identityv1.SamlStatus_SAML_STATUS_ENABLED || settings.GetStatus() == identityv1.SamlStatus_SAML_STATUS_SANDBOX
}

func entityID(r *identityv1.SamlRecord, node api.Node) string {
	return cmp.Or(strings.ReplaceAll(r.GetSettings().GetIdentifier(), hostnameMark, node.Name), node.PublicURL+saml.MetadataPath)
}

// metadataSources counts the sources of the provider's metadata that are set.
func metadataSources(settings *identityv1.SamlSettings) (n int) {
	for _, set := range []bool{settings.GetFederationServiceName() != "", len(settings.GetMetadataUrls()) > 0, settings.GetMetadata() != ""} {
		if set {
			n++
		}
	}
	return n
}

// checkSaml refuses settings that contradict themselves or the cluster's source, which is nil unless enabled.
func checkSaml(settings *identityv1.SamlSettings, source *identityv1.IdentitySourceRecord) error {
	if _, err := outbound.TLSConfig(settings.GetCa()); err != nil {
		return reason.Invalid("ca-file", "%v", err)
	}
	switch {
	case metadataSources(settings) > 1:
		return reason.Invalid("metadata-url", "give only one of -federation-service-name, -metadata-url and -metadata-file")
	case !inUse(settings):
		return nil
	case source == nil:
		return reason.NoIdentitySource.Errorf("single sign-on takes its users from the directory; enable one with `security identity-source modify` first")
	case settings.GetType() == identityv1.SamlType_SAML_TYPE_UNSPECIFIED:
		return reason.Invalid("type", "give adfs, azure, pingfederate or generic")
	case !suits(settings.GetType(), source):
		return reason.Invalid("type", "%s", suitingTypes)
	case metadataSources(settings) == 0:
		return reason.Invalid("metadata-url", "give the provider's metadata with it, -federation-service-name or -metadata-file")
	case settings.GetFederationServiceName() != "" && settings.GetType() != identityv1.SamlType_SAML_TYPE_ADFS:
		return reason.Invalid("federation-service-name", "it is only for the type adfs; give -metadata-url or -metadata-file")
	}
	return nil
}

const suitingTypes = "an Active Directory source allows every type of provider, an Azure source only azure, and any other only generic"

func suits(kind identityv1.SamlType, source *identityv1.IdentitySourceRecord) bool {
	switch source.GetSettings().GetType() {
	case identityv1.SourceType_SOURCE_TYPE_ACTIVE_DIRECTORY:
		return true
	case identityv1.SourceType_SOURCE_TYPE_AZURE:
		return kind == identityv1.SamlType_SAML_TYPE_AZURE
	default:
		return kind == identityv1.SamlType_SAML_TYPE_GENERIC
	}
}

// checkSourceKeepsSSO refuses a change to an identity source that would leave single sign-on without its users.
func checkSourceKeepsSSO(v policy.View, source *identityv1.IdentitySourceRecord) error {
	switch {
	case source.GetId() != policy.Cluster || !v.SSOInUse():
	case !source.GetSettings().GetEnabled():
		return reason.SSOEnabled.Errorf("single sign-on needs the identity source; run `security saml-sp modify -status disabled` first")
	case !suits(v.Saml().GetSettings().GetType(), source):
		return reason.SSOEnabled.Errorf("%s; run `security saml-sp modify -status disabled` first", suitingTypes)
	}
	return nil
}

// fingerprint identifies what a test has tried: the settings but for their
// status, our certificate, and who the providers are. Their keys may roll over.
func fingerprint(r *identityv1.SamlRecord) []byte {
	settings := r.GetSettings()
	var entities []string
	for _, p := range providersOf(r) {
		entities = append(entities, p.EntityID)
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %t %q %q %q", settings.GetType(), settings.GetTls() == identityv1.SamlTls_SAML_TLS_NONE,
		[]string{settings.GetIdentifier(), settings.GetFederationServiceName(), settings.GetMetadata(), settings.GetCa(), string(r.GetCertificate())},
		settings.GetMetadataUrls(), slices.Compact(slices.Sorted(slices.Values(entities)))))
	return sum[:]
}

// administers reports whether u could sign on and change anything.
func administers(v policy.View, u *identityv1.UserRecord) bool {
	rights := v.Rights(u)
	return u.GetFederated() && v.Eligible(u) && rights.Has(catalog.RootAccess) && !rights.ReadOnly
}

func tested(v policy.View, r *identityv1.SamlRecord, pass *identityv1.SamlPassRecord) bool {
	return bytes.Equal(pass.GetFingerprint(), fingerprint(r)) && administers(v, v.UserByID(pass.GetUserId()))
}

// checkEnabling lets only tested settings be enabled, and so also refuses a change to those that are.
func checkEnabling(v policy.View, next *identityv1.SamlRecord, pass *identityv1.SamlPassRecord) error {
	switch {
	case !isEnabled(next), tested(v, next, pass), v.SSOEnabled() && bytes.Equal(fingerprint(v.Saml()), fingerprint(next)):
		return nil
	case v.SSOEnabled():
		return reason.SSOUntested.Errorf("untested settings could lock everyone out; make the change together with -status sandbox, " +
			"pass `security saml-sp test`, then enable again")
	}
	advice := "no federated user with root_access has passed the test with these settings; save them with -status sandbox, and run `security saml-sp test`"
	if tenants := lockedOutTenants(v); len(tenants) > 0 {
		advice += ". Also, " + lockOutWarning(tenants)
	}
	return reason.SSOUntested.Errorf("%s", advice)
}

// lockedOutTenants returns the names of the tenants in which no group of the cluster's directory has root_access.
func lockedOutTenants(v policy.View) (names []string) {
	reachable := map[string]bool{policy.Cluster: true}
	for _, g := range policy.Groups.All(v.Snapshot, "") {
		if g.GetFederated() && g.GetSourceId() == policy.Cluster && !g.GetReadOnly() && slices.Contains(g.GetPermissions(), catalog.RootAccess) {
			reachable[g.GetTenantId()] = true
		}
	}
	for _, t := range policy.Tenants.Scan(v.Snapshot, "") {
		if !reachable[t.GetId()] {
			names = append(names, t.GetName())
		}
	}
	return names
}

func lockOutWarning(tenants []string) string {
	const shown = 20
	list := strings.Join(tenants[:min(len(tenants), shown)], ", ")
	if len(tenants) > shown {
		list += fmt.Sprintf(" and %d more", len(tenants)-shown)
	}
	return "single sign-on locks out the administrators of these tenants, which give root_access to no group of the cluster's directory: " + list
}
