package trust

import (
	"context"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// removeOrphans deletes the configuration of tenants and users that are gone.
// IDs are never reused, so until then it takes space and has no effect.
func (s *Service) removeOrphans(ctx context.Context) error {
	for more := true; more; {
		err := s.Store.Update(ctx, func(tx *store.Tx) error {
			v := policy.Of(tx)
			scopeGone := func(id string) bool {
				tenantID, _, _ := strings.Cut(id, "/")
				return policy.Tenants.Get(v.Snapshot, tenantID) == nil
			}
			userGone := func(id string) bool { return scopeGone(v.UserByID(id).GetTenantId()) }
			removeWhere(tx, policy.TrustSettings, scopeGone)
			removeWhere(tx, policy.HistoryPolicies, scopeGone)
			removeWhere(tx, policy.TrustGroups, scopeGone)
			removeWhere(tx, policy.TrustRules, scopeGone)
			removeWhere(tx, policy.TrustComponents, scopeGone)
			removeWhere(tx, policy.ScoreResets, userGone)
			for id, group := range policy.TrustGroups.All(v.Snapshot, "") {
				if tx.Room() > 0 && !scopeGone(id) && slices.ContainsFunc(group.GetExcludedUserIds(), userGone) {
					group = proto.CloneOf(group)
					group.ExcludedUserIds = slices.DeleteFunc(group.ExcludedUserIds, userGone)
					policy.TrustGroups.Put(tx, id, group)
				}
			}
			more = tx.Room() <= 0
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func removeWhere[T proto.Message](tx *store.Tx, collection store.Mirrored[T], gone func(id string) bool) {
	for id := range collection.All(tx.Snapshot(), "") {
		if tx.Room() > 0 && gone(id) {
			collection.Delete(tx, id)
		}
	}
}
