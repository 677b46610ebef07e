package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
)

// The built-in components of the trust score.
const (
	TrustedDevice         = "trusted_device"
	AuthenticationHistory = "authentication_history_policy"
)

// DefaultWeight is the weight of a component that sets none.
const DefaultWeight = 20

// The configuration of dynamic authorization. A scope, which is the cluster or
// a tenant, has the defaults where it has nothing stored.
var (
	// TrustSettings is by account ID.
	TrustSettings = store.NewConfig[*trustv1.Settings](api.Trust, "settings", nil)
	// HistoryPolicies is by account ID.
	HistoryPolicies = store.NewConfig[*trustv1.HistoryPolicy](api.Trust, "history-policies", nil)
	// TrustGroups is by Scoped identity group ID.
	TrustGroups = store.NewConfig[*trustv1.GroupRecord](api.Trust, "groups", nil)
	// TrustRules is by Scoped operation.
	TrustRules = store.NewConfig[*trustv1.Rule](api.Trust, "rules", nil)
	// TrustComponents is by Scoped name.
	TrustComponents = store.NewConfig[*trustv1.ComponentRecord](api.Trust, "components", nil)
	// ScoreResets is by user ID.
	ScoreResets = store.NewConfig[*trustv1.ResetRecord](api.Trust, "resets", nil)
)

// Scoped returns the ID of something that a scope has; with no name, the prefix of all of them.
func Scoped(tenantID, name string) string { return tenantID + "/" + name }

// TrustState returns what a scope does with scores.
func (v View) TrustState(tenantID string) trustv1.State {
	return cmp.Or(TrustSettings.Get(v.Snapshot, tenantID).GetState(), trustv1.State_STATE_DISABLED)
}

// Trust returns a copy of a scope's settings with nothing unset.
func (v View) Trust(tenantID string) *trustv1.Settings {
	stored := cmp.Or(TrustSettings.Get(v.Snapshot, tenantID), &trustv1.Settings{})
	return &trustv1.Settings{
		Tenant: v.Tenant(tenantID).GetName(), State: v.TrustState(tenantID),
		SuppressionInterval:    cmp.Or(stored.GetSuppressionInterval(), durationpb.New(10*time.Minute)),
		LowerChallengeBoundary: cmp.Or(stored.LowerChallengeBoundary, proto.Int32(0)),
		UpperChallengeBoundary: cmp.Or(stored.UpperChallengeBoundary, proto.Int32(90)),
	}
}

// HistoryPolicy returns a copy of a scope's authentication history policy with nothing unset.
func (v View) HistoryPolicy(tenantID string) *trustv1.HistoryPolicy {
	stored := cmp.Or(HistoryPolicies.Get(v.Snapshot, tenantID), &trustv1.HistoryPolicy{})
	return &trustv1.HistoryPolicy{
		Tenant:         v.Tenant(tenantID).GetName(),
		UseLastNumDays: cmp.Or(stored.UseLastNumDays, proto.Int32(-1)),
		LowerBoundary:  cmp.Or(stored.LowerBoundary, proto.Int32(10)),
		UpperBoundary:  cmp.Or(stored.UpperBoundary, proto.Int32(100)),
	}
}

// Components returns a scope's components in the order of their names, the built-in ones included.
func (v View) Components(tenantID string) []*trustv1.ComponentRecord {
	var components []*trustv1.ComponentRecord
	for _, c := range TrustComponents.All(v.Snapshot, Scoped(tenantID, "")) {
		components = append(components, c)
	}
	for _, name := range []string{AuthenticationHistory, TrustedDevice} {
		if TrustComponents.Get(v.Snapshot, Scoped(tenantID, name)) == nil {
			components = append(components, &trustv1.ComponentRecord{
				Component: &trustv1.Component{Name: name, Weight: proto.Int32(DefaultWeight), SystemDefined: true},
			})
		}
	}
	slices.SortFunc(components, func(a, b *trustv1.ComponentRecord) int {
		return strings.Compare(a.GetComponent().GetName(), b.GetComponent().GetName())
	})
	return components
}

// Covered reports whether u's restricted calls are scored, once the scope's state is not disabled.
func (v View) Covered(u *identityv1.UserRecord) bool {
	for g := range v.Memberships(u) {
		covering := TrustGroups.Get(v.Snapshot, Scoped(u.GetTenantId(), g.GetId()))
		if covering != nil && !slices.Contains(covering.GetExcludedUserIds(), u.GetId()) {
			return true
		}
	}
	for range TrustGroups.All(v.Snapshot, Scoped(u.GetTenantId(), "")) {
		return false
	}
	return true
}

// CanPassTrust reports whether u, at their best, gets a restricted call through.
// That takes a second factor, since one bad day brings a challenge.
func (v View) CanPassTrust(u *identityv1.UserRecord) bool {
	if v.TrustState(u.GetTenantId()) != trustv1.State_STATE_ENFORCED || !v.Covered(u) {
		return true
	}
	return u.GetHasSecondFactor() && v.BestScore(u) >= v.Trust(u.GetTenantId()).GetLowerChallengeBoundary()
}

// BestScore returns u's score if every component gave all that it can.
func (v View) BestScore(u *identityv1.UserRecord) int32 {
	var best, total int64
	for _, c := range v.Components(u.GetTenantId()) {
		weight := int64(c.GetComponent().GetWeight())
		if total += weight; c.GetComponent().GetName() != TrustedDevice || u.GetHasPublicKey() {
			best += weight
		}
	}
	return int32(100 * best / max(1, total))
}
