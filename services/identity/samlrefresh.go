package identity

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/saml"
)

const (
	refreshEvery = time.Hour
	retryEvery   = 5 * time.Minute
)

// refreshMetadata fetches the providers' metadata if that is due. What cannot be
// fetched stays as it was, and so does a provider that has turned into another.
func (s *Service) refreshMetadata(ctx context.Context) error {
	v, err := policy.Current(ctx, s.store)
	if err != nil || !v.SSOInUse() {
		return err
	}
	old, last := v.Saml(), policy.SamlRefreshes.Get(v.Snapshot, policy.Only)
	urls, err := metadataURLs(old.GetSettings(), gatewayNames(v))
	if err != nil || !refreshDue(old, last, urls, s.now()) {
		return err
	}
	fetched, failure := fetchProviders(ctx, urls, old.GetSettings().GetCa())
	next, changed := withProviders(old, fetched)
	status := &identityv1.SamlRefreshRecord{AttemptTime: s.timestamp(), SuccessTime: s.timestamp(), Expiring: expiring(next, s.now())}
	if failure = errors.Join(failure, changed); failure != nil {
		status.SuccessTime, status.Error = last.GetSuccessTime(), validText(failure.Error())
	}
	return s.store.Update(ctx, func(tx *store.Tx) error {
		if !proto.Equal(policy.Of(tx).Saml(), old) {
			return nil // What was fetched is for settings that are gone.
		}
		policy.SamlRefreshes.Put(tx, policy.Only, status)
		if !proto.Equal(next, old) {
			policy.SamlSettings.Put(tx, policy.Only, next)
			tx.Audit(&decisionv1.Event{
				Kind: decisionv1.Event_KIND_SYSTEM, TenantId: policy.Cluster, Operation: policy.ModifySSO,
				Message: describeRefresh(old, next),
			})
		}
		return nil
	})
}

// describeRefresh names each certificate that a refresh begins to trust, since no approver sees it.
func describeRefresh(old, next *identityv1.SamlRecord) string {
	var added []string
	for node, p := range providersOf(next) {
		was := cmp.Or(providerAt(old, node), &saml.Provider{})
		for _, certificate := range p.Certificates {
			if !slices.ContainsFunc(was.Certificates, certificate.Equal) {
				added = append(added, fmt.Sprintf("%x", sha256.Sum256(certificate.Raw)))
			}
		}
	}
	const changed = "the identity provider's metadata has changed"
	if len(added) == 0 {
		return changed + ", and has no new signing certificate"
	}
	return changed + ", and its new signing certificates have the SHA-256 " + strings.Join(slices.Compact(slices.Sorted(slices.Values(added))), ", ")
}

func refreshDue(r *identityv1.SamlRecord, last *identityv1.SamlRefreshRecord, urls map[string]string, now time.Time) bool {
	age := now.Sub(last.GetAttemptTime().AsTime())
	if last.GetError() != "" {
		return age >= retryEvery
	}
	isNew := func(node string) bool { return r.GetProviders()[node] == nil }
	return age >= refreshEvery || slices.ContainsFunc(slices.Collect(maps.Keys(urls)), isNew)
}

// withProviders returns old with the fetched metadata, and an error for each that it left out.
func withProviders(old *identityv1.SamlRecord, fetched map[string][]byte) (*identityv1.SamlRecord, error) {
	next, known := proto.CloneOf(old), providersOf(old)
	next.Providers = map[string][]byte{}
	maps.Copy(next.GetProviders(), old.GetProviders())
	var errs []error
	for node, p := range providersOf(&identityv1.SamlRecord{Providers: fetched}) {
		if was := known[node]; was != nil && was.EntityID != p.EntityID {
			errs = append(errs, fmt.Errorf("the metadata now describes %q, not %q; to trust it, give its source again with -status sandbox", p.EntityID, was.EntityID))
		} else {
			next.Providers[node] = fetched[node]
		}
	}
	return next, errors.Join(errs...)
}
