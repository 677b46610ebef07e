package trust

import (
	"context"
	"iter"
	"math"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
)

// ListForecasts judges each covered user's recorded scores by the present boundaries.
func (s *Service) ListForecasts(ctx context.Context, r *trustv1.ListForecastsRequest) (*trustv1.ListForecastsResponse, error) {
	call := guard.From(ctx)
	v, scope := call.View, ""
	if call.TenantID() != policy.Cluster {
		scope = policy.Scoped(call.TenantID(), "")
	}
	recorded := map[string][]*trustv1.ExecutedCommand{}
	for item, err := range executed.Scan(ctx, s.Store, scope, "") {
		if err != nil {
			return nil, err
		}
		recorded[item.Value.GetUserId()] = append(recorded[item.Value.GetUserId()], item.Value.GetCommand())
	}
	p, err := page.Of(r, page.Where(usersInScopes(call), v.Covered), func(u *identityv1.UserRecord) *trustv1.Forecast {
		return forecast(v, u, recorded[u.GetId()])
	})
	if err != nil {
		return nil, err
	}
	return &trustv1.ListForecastsResponse{Forecasts: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// usersInScopes yields the users of each scope that the caller sees, by account ID and then by name.
func usersInScopes(call *guard.Call) iter.Seq2[string, *identityv1.UserRecord] {
	return func(yield func(string, *identityv1.UserRecord) bool) {
		for id, scope := range policy.Tenants.All(call.View.Snapshot, "") {
			if !sees(call, scope) {
				continue
			}
			for position, u := range call.View.UsersOf(id) {
				if !yield(position, u) {
					return
				}
			}
		}
	}
}

func forecast(v policy.View, u *identityv1.UserRecord, commands []*trustv1.ExecutedCommand) *trustv1.Forecast {
	settings := v.Trust(u.GetTenantId())
	calls := map[trustv1.Result]int64{}
	for _, c := range commands {
		calls[resultOf(settings, c.GetScore())] += int64(c.GetCount())
	}
	count := func(r trustv1.Result) int32 { return int32(min(calls[r], math.MaxInt32)) }
	f := &trustv1.Forecast{
		Tenant: settings.GetTenant(), Username: v.UserName(u), SecondFactor: u.GetHasSecondFactor(),
		Permitted: count(trustv1.Result_RESULT_PERMIT), Challenged: count(trustv1.Result_RESULT_CHALLENGE), Denied: count(trustv1.Result_RESULT_DENY),
	}
	if len(commands) == 0 {
		calls[resultOf(settings, v.BestScore(u))] = 1
	}
	f.LockedOut = calls[trustv1.Result_RESULT_PERMIT] == 0 && (calls[trustv1.Result_RESULT_CHALLENGE] == 0 || !f.GetSecondFactor())
	return f
}
