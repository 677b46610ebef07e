package identity

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/password"
)

// passwords holds local users' passwords by user ID. Every write to it also
// writes the user, so a transaction that pins the configuration pins these too.
var passwords = store.NewCollection[*identityv1.PasswordRecord](api.Identity, "passwords")

// SetPassword sets a user's password, and ends all their sessions but the caller's.
func (s *Service) SetPassword(ctx context.Context, r *identityv1.SetPasswordRequest) (*emptypb.Empty, error) {
	call := guard.From(ctx)
	old, err := findUser(call, cmp.Or(r.GetUsername(), call.User.GetId()))
	if err != nil {
		return nil, err
	}
	if err := checkLocal(call.View, old); err != nil {
		return nil, err
	}
	secret, err := s.newPassword(ctx, "new-password", r.GetNewPassword())
	if err != nil {
		return nil, err
	}
	own := old.GetId() == call.User.GetId()
	if own {
		if err := s.confirmPassword(ctx, call, r.GetCurrentPassword()); err != nil {
			return nil, err
		}
	}
	u := proto.CloneOf(old)
	u.HasPassword = true
	u.PasswordSetByOther = !own || old.GetPasswordSetByOther() && password.Same(r.GetCurrentPassword(), r.GetNewPassword())
	u.SessionGeneration++
	return &emptypb.Empty{}, guard.Commit(ctx, s.store, func(tx *store.Tx, v policy.View) error {
		policy.Users.Put(tx, u.GetId(), u)
		passwords.Put(tx, u.GetId(), secret)
		if session := policy.Sessions.Get(v.Snapshot, call.GetSubject().GetSessionId()); own && session != nil {
			session = proto.CloneOf(session)
			session.Generation = u.GetSessionGeneration()
			policy.Sessions.Put(tx, session.GetId(), session)
		}
		return nil
	})
}

// newPassword checks and hashes a password that is being set.
func (s *Service) newPassword(ctx context.Context, field, secret string) (*identityv1.PasswordRecord, error) {
	if err := password.Check(field, secret); err != nil {
		return nil, err
	}
	hash, err := s.hasher.Hash(ctx, secret)
	return &identityv1.PasswordRecord{Hash: hash}, err
}

// confirmPassword has the caller prove their present password.
//
// A guess is counted before it is judged, and in a rehearsal too, or either
// would be a way to guess for free. The count is the session's, so whoever has
// stolen one cannot stop its owner from changing the password in another.
func (s *Service) confirmPassword(ctx context.Context, call *guard.Call, guess string) error {
	if guess == "" {
		return reason.Invalid("current-password", "give your present password to change it")
	}
	right, err := s.verifyCounted(ctx, sessionFailures+call.GetSubject().GetSessionId(), guess, passwords, call.User.GetId(),
		"this session has given too many wrong passwords")
	if err == nil && !right {
		return reason.WrongPassword.Errorf("the present password is wrong; if you have forgotten it, ask an administrator to set a new one")
	}
	return err
}

// verifyCounted reports whether guess is the secret that hashes has under hashID.
//
// The guess is counted under failuresID before it is judged, so neither replicas
// nor a dropped call give a free one, and a right one ends the run. While the
// run is locked, every guess gets reason.RateLimited with the message tooMany.
func (s *Service) verifyCounted(ctx context.Context, failuresID, guess string,
	hashes store.Collection[*identityv1.PasswordRecord], hashID, tooMany string,
) (bool, error) {
	var stored *identityv1.PasswordRecord
	err := s.store.Update(ctx, func(tx *store.Tx) error {
		failed, err := failures.Get(ctx, tx, failuresID)
		if err != nil {
			return err
		}
		if wait := lockRemaining(failed, s.now()); wait > 0 {
			return reason.RateLimited.Errorf("%s", tooMany).RetryAfter(wait)
		}
		countFailure(tx, failuresID, failed, s.now())
		stored, err = hashes.Get(ctx, tx, hashID)
		return err
	})
	if err != nil {
		return false, err
	}
	if right, err := s.hasher.Verify(ctx, guess, stored.GetHash()); err != nil || !right {
		return false, err
	}
	err = s.store.Update(ctx, func(tx *store.Tx) error {
		failures.Delete(tx, failuresID)
		return nil
	})
	return err == nil, err
}
