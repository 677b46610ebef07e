package trust

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// ListSettings shows a tenant its own settings, and the cluster everyone's.
func (s *Service) ListSettings(ctx context.Context, r *trustv1.ListSettingsRequest) (*trustv1.ListSettingsResponse, error) {
	p, err := listScopes(ctx, r, func(v policy.View, tenantID string) map[string]*trustv1.Settings {
		return map[string]*trustv1.Settings{"": v.Trust(tenantID)}
	})
	if err != nil {
		return nil, err
	}
	return &trustv1.ListSettingsResponse{Settings: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateSettings changes one scope's settings.
func (s *Service) UpdateSettings(ctx context.Context, r *trustv1.UpdateSettingsRequest) (shown *trustv1.Settings, err error) {
	err = s.reconfigure(ctx, r.GetSettings().GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) error {
		settings := proto.CloneOf(v.Trust(tenantID))
		api.Merge(settings, r.GetSettings(), r.GetUpdateMask())
		policy.TrustSettings.Put(tx, tenantID, settings)
		shown = policy.After(tx).Trust(tenantID)
		if shown.GetUpperChallengeBoundary() < shown.GetLowerChallengeBoundary() {
			return reason.Invalid("upper-challenge-boundary", "must not be below the lower boundary, %d", shown.GetLowerChallengeBoundary())
		}
		if shown.GetState() == trustv1.State_STATE_ENFORCED {
			shown.Warnings = factorWarnings(v, tenantID)
		}
		return nil
	})
	return shown, err
}

// factorWarnings tells how many covered users could not answer a challenge.
func factorWarnings(v policy.View, tenantID string) []string {
	var without int
	for _, u := range v.UsersOf(tenantID) {
		if v.CanSignIn(u) && v.Covered(u) && !u.GetHasSecondFactor() {
			without++
		}
	}
	if without == 0 {
		return nil
	}
	return []string{fmt.Sprintf("covered users without a second factor: %d; they are denied where they would be challenged, "+
		`and "security dynamic-authorization summary show" names them`, without)}
}

// ListHistoryPolicies shows a tenant its own authentication history policy, and the cluster everyone's.
func (s *Service) ListHistoryPolicies(ctx context.Context, r *trustv1.ListHistoryPoliciesRequest) (*trustv1.ListHistoryPoliciesResponse, error) {
	p, err := listScopes(ctx, r, func(v policy.View, tenantID string) map[string]*trustv1.HistoryPolicy {
		return map[string]*trustv1.HistoryPolicy{"": v.HistoryPolicy(tenantID)}
	})
	if err != nil {
		return nil, err
	}
	return &trustv1.ListHistoryPoliciesResponse{HistoryPolicies: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateHistoryPolicy changes one scope's authentication history policy.
func (s *Service) UpdateHistoryPolicy(ctx context.Context, r *trustv1.UpdateHistoryPolicyRequest) (shown *trustv1.HistoryPolicy, err error) {
	err = s.reconfigure(ctx, r.GetHistoryPolicy().GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) error {
		p := proto.CloneOf(v.HistoryPolicy(tenantID))
		api.Merge(p, r.GetHistoryPolicy(), r.GetUpdateMask())
		policy.HistoryPolicies.Put(tx, tenantID, p)
		shown = policy.After(tx).HistoryPolicy(tenantID)
		if shown.GetUpperBoundary() < shown.GetLowerBoundary() {
			return reason.Invalid("upper-boundary", "must not be below the lower boundary, %d", shown.GetLowerBoundary())
		}
		return nil
	})
	return shown, err
}

// Disable stops the scoring of a scope's calls, and keeps the rest of its
// configuration. It checks no right: it is for recovery on a host, which
// verifies the passphrase first, and audits it in the same transaction.
func Disable(tx *store.Tx, tenantID string) {
	settings := policy.Of(tx).Trust(tenantID)
	settings.State = trustv1.State_STATE_DISABLED
	policy.TrustSettings.Put(tx, tenantID, settings)
}
