package trust

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// ListSettings shows a tenant its own settings, and the cluster everyone's.
func (s *Service) ListSettings(ctx context.Context, r *trustv1.ListSettingsRequest) (*trustv1.ListSettingsResponse, error) {
	call := guard.From(ctx)
	scopes := page.Where(policy.Tenants.Scan(call.View.Snapshot, ""), func(t *identityv1.TenantRecord) bool {
		return call.TenantID() == policy.Cluster || call.TenantID() == t.GetId()
	})
	p, err := page.Of(r, scopes, func(t *identityv1.TenantRecord) *trustv1.Settings {
		return withDefaults(policy.TrustSettings.Get(call.View.Snapshot, t.GetId()), t)
	})
	if err != nil {
		return nil, err
	}
	return &trustv1.ListSettingsResponse{Settings: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateSettings changes one scope's settings.
func (s *Service) UpdateSettings(ctx context.Context, r *trustv1.UpdateSettingsRequest) (settings *trustv1.Settings, err error) {
	err = guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		scope := v.Tenant(cmp.Or(r.GetSettings().GetTenant(), guard.From(ctx).TenantID()))
		if scope == nil {
			return reason.NotFound.Errorf("there is no vserver %s", text.Excerpt(r.GetSettings().GetTenant()))
		}
		settings = withDefaults(policy.TrustSettings.Get(v.Snapshot, scope.GetId()), scope)
		api.Merge(settings, r.GetSettings(), r.GetUpdateMask())
		settings = withDefaults(settings, scope)
		switch {
		case settings.GetState() != trustv1.State_STATE_DISABLED:
			return reason.Invalid("state", "this release scores no calls, so the state can only be disabled")
		case settings.GetUpperChallengeBoundary() < settings.GetLowerChallengeBoundary():
			return reason.Invalid("upper-challenge-boundary", "must not be below the lower boundary, %d", settings.GetLowerChallengeBoundary())
		}
		policy.TrustSettings.Put(tx, scope.GetId(), settings)
		return nil
	})
	return settings, err
}

// withDefaults returns a copy of stored, which may be nil, with nothing unset.
// The copy is deep, because setting an optional field writes through its pointer.
func withDefaults(stored *trustv1.Settings, scope *identityv1.TenantRecord) *trustv1.Settings {
	stored = proto.CloneOf(cmp.Or(stored, &trustv1.Settings{}))
	return &trustv1.Settings{
		Tenant:                 scope.GetName(),
		State:                  cmp.Or(stored.GetState(), trustv1.State_STATE_DISABLED),
		SuppressionInterval:    cmp.Or(stored.GetSuppressionInterval(), durationpb.New(10*time.Minute)),
		LowerChallengeBoundary: cmp.Or(stored.LowerChallengeBoundary, proto.Int32(0)),
		UpperChallengeBoundary: cmp.Or(stored.UpperChallengeBoundary, proto.Int32(90)),
	}
}
