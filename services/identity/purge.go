package identity

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// purgeBatch is how many users or groups one transaction deletes. It leaves ten writes for each.
const purgeBatch = store.MaxWrites / 10

// purge deletes records that no longer mean anything.
func (s *Service) purge(ctx context.Context) error {
	return errors.Join(s.purgeTenants(ctx), s.purgeSources(ctx), s.purgeSessions(ctx), s.purgeBrowsers(ctx), s.purgeGateways(ctx))
}

// purgeTenants deletes the users and groups of deleted tenants. An account ID
// never comes back, so the work can be cut short, repeated or raced.
func (s *Service) purgeTenants(ctx context.Context) error {
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return err
	}
	if err := s.deleteEach(ctx, orphans(v, policy.Users.All(v.Snapshot, "")), eraseUser); err != nil {
		return err
	}
	return s.deleteEach(ctx, orphans(v, policy.Groups.All(v.Snapshot, "")), policy.Groups.Delete)
}

// orphans returns the IDs of the records whose tenant has been deleted.
func orphans[T interface{ GetTenantId() string }](v policy.View, records iter.Seq2[string, T]) (ids []string) {
	for id, record := range records {
		if v.Tenant(record.GetTenantId()) == nil {
			ids = append(ids, id)
		}
	}
	return ids
}

func (s *Service) deleteEach(ctx context.Context, ids []string, remove func(tx *store.Tx, id string)) error {
	for batch := range slices.Chunk(ids, purgeBatch) {
		err := s.store.Update(ctx, func(tx *store.Tx) error {
			for _, id := range batch {
				remove(tx, id)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
