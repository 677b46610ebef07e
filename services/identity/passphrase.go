package identity

import (
	"context"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/password"
)

// The IDs in failures of wrong passphrases. All callers of the API share one
// count, so more accounts bring no more guesses. Recovery on a host has its
// own, so none of them can keep it locked.
const (
	apiPassphraseFailures  = "passphrase/api"
	hostPassphraseFailures = "passphrase/host"
)

// SetPassphrase changes the provisioning passphrase, and raises the reminder to download a new package.
func (s *Service) SetPassphrase(ctx context.Context, r *identityv1.SetPassphraseRequest) (*emptypb.Empty, error) {
	if err := password.CheckPassphrase("new-passphrase", r.GetNewPassphrase()); err != nil {
		return nil, err
	}
	if err := s.VerifyPassphrase(ctx, r.GetCurrentPassphrase(), guard.From(ctx).Event); err != nil {
		return nil, err
	}
	hash, err := s.hasher.Hash(ctx, r.GetNewPassphrase())
	if err != nil {
		return nil, err
	}
	return &emptypb.Empty{}, guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		passphrases.Put(tx, policy.Only, &identityv1.PasswordRecord{Hash: hash})
		policy.WantNewPackage(tx, "the provisioning passphrase has changed")
		return nil
	})
}

// VerifyPassphrase returns nil only if guess is the provisioning passphrase.
//
// A guess is counted in the store before it is judged, so neither replicas nor
// a dropped call give a free one. After maxFailures in a row, every guess gets
// reason.RateLimited for lockDuration. A wrong one gets reason.WrongPassphrase,
// and is audited as a denial of attempt, which says who asked for what.
func (s *Service) VerifyPassphrase(ctx context.Context, guess string, attempt *decisionv1.Event) error {
	id := apiPassphraseFailures
	if attempt.GetKind() == decisionv1.Event_KIND_RECOVERY {
		id = hostPassphraseFailures
	}
	right, err := s.verifyCounted(ctx, id, guess, passphrases, policy.Only, "too many wrong provisioning passphrases were given")
	if err == nil && !right {
		return s.refusePassphrase(ctx, attempt)
	}
	return err
}

// refusePassphrase audits a wrong passphrase, even if whoever gave it has hung up.
func (s *Service) refusePassphrase(ctx context.Context, attempt *decisionv1.Event) error {
	event := proto.CloneOf(attempt)
	if event.GetKind() == decisionv1.Event_KIND_CHANGE {
		event.Kind = decisionv1.Event_KIND_DECISION
	}
	event.Outcome, event.Reason = decisionv1.Outcome_OUTCOME_DENY, reason.WrongPassphrase.Name
	if event.GetMessage() != "" {
		event.Message += ": "
	}
	event.Message += "the provisioning passphrase was wrong"
	if err := s.store.Audit(context.WithoutCancel(ctx), event); err != nil {
		return err
	}
	return reason.WrongPassphrase.Errorf("the provisioning passphrase is wrong, and nothing has changed; it is case-sensitive")
}
