package identity

import (
	"context"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// RootPasswordReset checks and hashes a new password for the cluster's root.
// It returns the change that restores root with it. That passes no guard: it is
// for recovery on a host, which verifies the passphrase first, and audits it in
// the same transaction.
func (s *Service) RootPasswordReset(ctx context.Context, secret string) (func(*store.Tx), error) {
	record, err := s.newPassword(ctx, "new root password", secret)
	if err != nil {
		return nil, err
	}
	return func(tx *store.Tx) { restoreRoot(tx, policy.Cluster, record, &identityv1.SecondFactorRecord{}) }, nil
}

// ChangeTenantRootPassword lets the cluster give a tenant its root back. That root may be
// the tenant's only administrator, so the caller vouches for it as for an enrolment code.
func (s *Service) ChangeTenantRootPassword(ctx context.Context, r *identityv1.ChangeTenantRootPasswordRequest) (*identityv1.ChangeTenantRootPasswordResponse, error) {
	call := guard.From(ctx)
	t, err := findTenant(call.View, r.GetName())
	if err != nil {
		return nil, err
	}
	secret, err := s.newPassword(ctx, "new-password", r.GetNewPassword())
	if err != nil {
		return nil, err
	}
	use, err := s.demandForOther(call, r.GetCode())
	if err != nil {
		return nil, err
	}
	code, invited := s.newEnrollment(call.View.User(t.GetId(), rootName).GetId())
	call.Event.Message = "account " + t.GetId()
	response := &identityv1.ChangeTenantRootPasswordResponse{EnrollmentCode: code, ExpireTime: invited.GetEnrollmentExpireTime()}
	return response, s.commitProven(ctx, use, func(tx *store.Tx, _ *identityv1.SecondFactorRecord) error {
		restoreRoot(tx, t.GetId(), secret, invited)
		return nil
	})
}

// restoreRoot leaves a root with the password as its only credential, since the others may be
// lost or stolen, and with no session or lock. factor, which has no secret, replaces its record.
func restoreRoot(tx *store.Tx, tenantID string, secret *identityv1.PasswordRecord, factor *identityv1.SecondFactorRecord) {
	root := withKeys(policy.Of(tx).User(tenantID, rootName), nil)
	root.HasPassword, root.PasswordSetByOther, root.HasSecondFactor = true, true, false
	root.SessionGeneration++
	policy.Users.Put(tx, root.GetId(), root)
	passwords.Put(tx, root.GetId(), secret)
	factors.Put(tx, root.GetId(), factor)
	publicKeys.DeletePrefix(tx, keyID(root.GetId(), ""))
	policy.Browsers.Delete(tx, root.GetId())
	failures.Delete(tx, userFailures+root.GetId())
	failures.Delete(tx, codeFailures+root.GetId())
}
