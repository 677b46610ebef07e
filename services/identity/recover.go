package identity

import (
	"context"

	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// RootPasswordReset checks and hashes a new password for the cluster's root.
// It returns the change that sets it, ends root's sessions and forgets root's
// failed sign-ins. The change passes no guard: it is for recovery on a host,
// which verifies the passphrase first, and audits it in the same transaction.
func (s *Service) RootPasswordReset(ctx context.Context, secret string) (func(*store.Tx), error) {
	record, err := s.newPassword(ctx, "new root password", secret)
	if err != nil {
		return nil, err
	}
	return func(tx *store.Tx) { restoreRoot(tx, policy.Cluster, record) }, nil
}
