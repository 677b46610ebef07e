package identity

import (
	"cmp"
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/saml"
)

const samlKeyLabel = "saml-signing-key"

// samlPasses has the one ID policy.Only.
var samlPasses = store.NewCollection[*identityv1.SamlPassRecord](api.Identity, "saml-passes")

// UpdateSamlSettings saves the settings, which ends every bypass. It fetches
// metadata only if it has none or is told where, so it works while the provider is down.
func (s *Service) UpdateSamlSettings(ctx context.Context, r *identityv1.UpdateSamlSettingsRequest) (*identityv1.SamlSettings, error) {
	call := guard.From(ctx)
	next, err := s.changedSaml(call.View.Saml(), r)
	if err != nil {
		return nil, err
	}
	if err := checkSaml(next.GetSettings(), call.View.Source(policy.Cluster)); err != nil {
		return nil, err
	}
	read, err := s.loadProviders(ctx, call, next, r)
	if err != nil {
		return nil, err
	}
	var shown *identityv1.SamlSettings
	err = guard.Commit(ctx, s.store, func(tx *store.Tx, v policy.View) error {
		pass, err := samlPasses.Get(ctx, tx, policy.Only)
		if err != nil {
			return err
		}
		if err := checkEnabling(v, next, pass); err != nil {
			return err
		}
		policy.SamlSettings.Put(tx, policy.Only, next)
		refresh := cmp.Or(proto.CloneOf(policy.SamlRefreshes.Get(v.Snapshot, policy.Only)), &identityv1.SamlRefreshRecord{})
		if read {
			refresh = &identityv1.SamlRefreshRecord{AttemptTime: s.timestamp(), SuccessTime: s.timestamp()}
		}
		refresh.Expiring = expiring(next, s.now())
		policy.SamlRefreshes.Put(tx, policy.Only, refresh)
		resync(tx, v)
		shown = showSaml(policy.After(tx), pass, s.now())
		return nil
	})
	return shown, err
}

// resync gives tenants that have just come to the cluster's source their users soon.
func resync(tx *store.Tx, before policy.View) {
	if policy.After(tx).SSOEnabled() && !before.SSOEnabled() {
		requestSync(tx, policy.Cluster)
	}
}

// changedSaml returns the saved record with r's changes, and with the providers as they were.
func (s *Service) changedSaml(old *identityv1.SamlRecord, r *identityv1.UpdateSamlSettingsRequest) (*identityv1.SamlRecord, error) {
	next := cmp.Or(proto.CloneOf(old), &identityv1.SamlRecord{Settings: &identityv1.SamlSettings{}})
	settings := next.GetSettings()
	if metadataSources(r.GetSettings()) > 0 {
		settings.FederationServiceName, settings.MetadataUrls, settings.Metadata = "", nil, ""
	}
	api.Merge(settings, r.GetSettings(), r.GetUpdateMask())
	next.Saves++
	if isEnabled(next) && !isEnabled(old) {
		next.LocalGeneration++
	}
	certificate, key := []byte(settings.GetCertificate()), []byte(settings.GetKey())
	settings.Certificate, settings.Key = "", ""
	var err error
	switch {
	case len(certificate) > 0 || len(key) > 0:
		if _, err := saml.ParseKeyPair(certificate, key); err != nil {
			return nil, reason.Invalid("certificate-file", "give it together with its -key-file: %v", err)
		}
	case old != nil && !masks(r, "certificate"):
		return next, nil
	default:
		if certificate, key, err = saml.NewKeyPair(); err != nil {
			return nil, err
		}
	}
	next.Certificate, next.SealedKey = certificate, s.key.Seal(samlKeyLabel, key)
	return next, nil
}

func masks(r *identityv1.UpdateSamlSettingsRequest, fields ...string) bool {
	return slices.ContainsFunc(r.GetUpdateMask().GetPaths(), func(path string) bool { return slices.Contains(fields, path) })
}

// loadProviders brings next's providers in line with its settings, and reports whether it read any.
func (s *Service) loadProviders(ctx context.Context, call *guard.Call, next *identityv1.SamlRecord, r *identityv1.UpdateSamlSettingsRequest) (bool, error) {
	settings := next.GetSettings()
	if len(next.GetProviders()) > 0 && !masks(r, "federation_service_name", "metadata_urls", "metadata", "tls", "ca") {
		return false, nil
	}
	if settings.GetMetadata() != "" {
		provider, err := saml.ParseMetadata([]byte(settings.GetMetadata()))
		if err != nil {
			return false, reason.Invalid("metadata-file", "%v", err)
		}
		settings.Metadata, next.Providers = string(provider.Marshal()), map[string][]byte{allNodes: provider.Marshal()}
		return true, nil
	}
	urls, err := metadataURLs(settings, gatewayNames(call.View))
	switch {
	case err != nil:
		return false, err
	case !inUse(settings):
		next.Providers = nil
		return false, nil
	case call.Rehearsal():
		return false, nil
	}
	if next.Providers, err = fetchProviders(ctx, urls, settings.GetCa()); err != nil {
		return false, reason.MetadataUnavailable.Errorf("nothing was saved: %s", validText(err.Error()))
	}
	return true, nil
}

// GetSamlSettings shows single sign-on.
func (s *Service) GetSamlSettings(ctx context.Context, _ *identityv1.GetSamlSettingsRequest) (*identityv1.SamlSettings, error) {
	pass, err := samlPasses.Get(ctx, s.store, policy.Only)
	if err != nil {
		return nil, err
	}
	return showSaml(guard.From(ctx).View, pass, s.now()), nil
}

func showSaml(v policy.View, pass *identityv1.SamlPassRecord, now time.Time) *identityv1.SamlSettings {
	record, refresh := v.Saml(), policy.SamlRefreshes.Get(v.Snapshot, policy.Only)
	shown := cmp.Or(proto.CloneOf(record.GetSettings()), &identityv1.SamlSettings{})
	shown.Status, shown.Tls, shown.Metadata = v.SSOStatus(), cmp.Or(shown.GetTls(), identityv1.SamlTls_SAML_TLS_VERIFY), ""
	shown.RefreshTime, shown.RefreshError = refresh.GetSuccessTime(), refresh.GetError()
	shown.Tested, shown.LockedOutTenants = tested(v, record, pass), lockedOutTenants(v)
	if end, ok := certificateEnd(record); ok {
		shown.CertificateExpireTime = timestamppb.New(end)
	}
	for node, p := range providersOf(record) {
		shown.Providers = append(shown.Providers, &identityv1.SamlProvider{
			Node: node, EntityId: p.EntityID, SignOnUrl: p.SignOnURL, LogoutUrl: p.LogoutURL, CertificateExpireTime: timestamppb.New(lastEnd(p)),
		})
		shown.Warnings = append(shown.Warnings, p.Warnings(now)...)
	}
	slices.SortFunc(shown.GetProviders(), func(a, b *identityv1.SamlProvider) int { return cmp.Compare(a.GetNode(), b.GetNode()) })
	for name, g := range policy.Gateways.All(v.Snapshot, "") {
		shown.Nodes = append(shown.Nodes, &identityv1.SamlNode{
			Name: name, EntityId: entityID(record, nodeOfRecord(g)), MetadataUrl: g.GetPublicUrl() + saml.MetadataPath,
			SignOnResult: g.GetSignOnResult(), SignOnTime: g.GetSignOnTime(), LogoutResult: g.GetLogoutResult(), LogoutTime: g.GetLogoutTime(),
			Bypassed: v.Bypass(g) != "",
		})
		if v.SSOInUse() && providerAt(record, name) == nil {
			shown.Warnings = append(shown.Warnings, "the node "+name+" has no identity provider, so nobody can sign on there; give it a -metadata-url")
		}
	}
	if v.SSOInUse() && len(shown.GetLockedOutTenants()) > 0 {
		shown.Warnings = append(shown.Warnings, lockOutWarning(shown.GetLockedOutTenants()))
	}
	shown.Warnings = slices.Compact(slices.Sorted(slices.Values(shown.GetWarnings())))
	return shown
}
