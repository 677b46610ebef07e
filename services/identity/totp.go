package identity

import (
	"context"
	"strings"
	"time"

	"github.com/pquerna/otp/totp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// pendingLifetime is how long a new secret waits for its first code.
const pendingLifetime = 15 * time.Minute

// CreateTotp makes the caller a new secret. Their present one works until it is confirmed.
func (s *Service) CreateTotp(ctx context.Context, r *identityv1.CreateTotpRequest) (*identityv1.CreateTotpResponse, error) {
	call := guard.From(ctx)
	if err := checkOwn(call, r.GetUsername()); err != nil {
		return nil, err
	}
	use, err := s.demandForSelf(call, r.GetCode(), r.GetEnrollmentCode())
	if err != nil {
		return nil, err
	}
	account := call.View.UserName(call.User) + "@" + call.View.Tenant(call.TenantID()).GetName()
	// In the URI, a colon ends the issuer.
	key, err := totp.Generate(totp.GenerateOpts{Issuer: "Countersign", AccountName: strings.ReplaceAll(account, ":", " "), Period: stepSeconds})
	if err != nil {
		return nil, err
	}
	pending := &identityv1.SecondFactorRecord_Pending{
		SealedSeed: s.key.Seal(seedLabel(call.User.GetId()), []byte(key.Secret())),
		ExpireTime: timestamppb.New(s.now().Add(pendingLifetime)), Proven: use != nil,
	}
	response := &identityv1.CreateTotpResponse{Secret: key.Secret(), Uri: key.URL(), ExpireTime: pending.GetExpireTime()}
	return response, s.commitProven(ctx, use, func(_ *store.Tx, f *identityv1.SecondFactorRecord) error {
		f.Pending = pending
		return nil
	})
}

// ConfirmTotp makes the caller's new secret their second factor, with new recovery codes.
func (s *Service) ConfirmTotp(ctx context.Context, r *identityv1.ConfirmTotpRequest) (*identityv1.ConfirmTotpResponse, error) {
	call := guard.From(ctx)
	if err := checkOwn(call, r.GetUsername()); err != nil {
		return nil, err
	}
	id := call.User.GetId()
	codes, hashes := s.newRecoveryCodes(id)
	activate := func(f *identityv1.SecondFactorRecord) error {
		if !s.awaitsCode(call, f.GetPending()) {
			return reason.NotFound.Errorf("no new secret awaits its first code; run `security login totp create`")
		}
		seed := f.GetPending().GetSealedSeed()
		step, err := s.stepOf(id, seed, r.GetCode())
		if err != nil {
			return err
		}
		if step == 0 {
			return reason.WrongCode.Errorf("the code is not the new secret's; check the device's clock, then run `security login totp confirm`")
		}
		f.Reset()
		f.SealedSeed, f.LastStep, f.RecoveryHashes, f.ConfirmTime = seed, step, hashes, s.timestamp()
		return nil
	}
	return &identityv1.ConfirmTotpResponse{RecoveryCodes: codes}, s.commitProven(ctx, activate, func(tx *store.Tx, _ *identityv1.SecondFactorRecord) error {
		markSecondFactor(tx, call.User, true)
		return nil
	})
}

// awaitsCode reports whether p can be confirmed. A secret made with only a password lapses when its scope is enforced.
func (s *Service) awaitsCode(call *guard.Call, p *identityv1.SecondFactorRecord_Pending) bool {
	return s.now().Before(p.GetExpireTime().AsTime()) && (p.GetProven() || !enforced(call))
}

// GetTotp shows the state of a user's second factor.
func (s *Service) GetTotp(ctx context.Context, r *identityv1.GetTotpRequest) (*identityv1.Totp, error) {
	call := guard.From(ctx)
	u, _, err := findOwner(call, r.GetUsername())
	if err != nil {
		return nil, err
	}
	f, err := factors.Get(ctx, s.store, u.GetId())
	if err != nil {
		return nil, err
	}
	return &identityv1.Totp{
		Username: call.View.UserName(u), Active: f.GetSealedSeed() != nil, Pending: s.awaitsCode(call, f.GetPending()),
		RecoveryCodesLeft: int32(len(f.GetRecoveryHashes())), ConfirmTime: f.GetConfirmTime(),
	}, nil
}

// DeleteTotp deletes a user's second factor, with its recovery codes and any secret that would replace it.
func (s *Service) DeleteTotp(ctx context.Context, r *identityv1.DeleteTotpRequest) (*emptypb.Empty, error) {
	call := guard.From(ctx)
	u, own, err := findOwner(call, r.GetUsername())
	if err != nil {
		return nil, err
	}
	if !u.GetHasSecondFactor() {
		return nil, reason.NotFound.Errorf("%s has no second factor, so there is nothing to delete", call.View.UserName(u))
	}
	use, err := s.demandForOther(call, r.GetCode()) // For one's own factor, that is the factor itself.
	if err != nil {
		return nil, err
	}
	return &emptypb.Empty{}, s.commitProven(ctx, use, func(tx *store.Tx, callers *identityv1.SecondFactorRecord) error {
		if own {
			callers.Reset()
		} else {
			factors.Delete(tx, u.GetId())
		}
		failures.Delete(tx, codeFailures+u.GetId())
		markSecondFactor(tx, u, false)
		return nil
	})
}

// RegenerateRecoveryCodes replaces all of the caller's recovery codes.
func (s *Service) RegenerateRecoveryCodes(ctx context.Context, r *identityv1.RegenerateRecoveryCodesRequest) (*identityv1.RegenerateRecoveryCodesResponse, error) {
	call := guard.From(ctx)
	if err := checkOwn(call, r.GetUsername()); err != nil {
		return nil, err
	}
	if !call.User.GetHasSecondFactor() {
		return nil, reason.NoSecondFactor.Errorf("recovery codes come with a second factor; run `security login totp create`")
	}
	use, err := s.demandSecondFactor(call, r.GetCode())
	if err != nil {
		return nil, err
	}
	codes, hashes := s.newRecoveryCodes(call.User.GetId())
	return &identityv1.RegenerateRecoveryCodesResponse{RecoveryCodes: codes}, s.commitProven(ctx, use, func(_ *store.Tx, f *identityv1.SecondFactorRecord) error {
		f.RecoveryHashes = hashes
		return nil
	})
}

// checkOwn refuses a call that would show the caller another user's secret or recovery codes.
func checkOwn(call *guard.Call, ref string) error {
	u, own, err := findOwner(call, ref)
	if err == nil && !own {
		return reason.PermissionDenied.Errorf("only %s may see their secret and recovery codes; they run this command themself", call.View.UserName(u))
	}
	return err
}

// markSecondFactor records that u has a new factor or none, and forgets the browsers that the old one vouched for.
func markSecondFactor(tx *store.Tx, u *identityv1.UserRecord, has bool) {
	u = proto.CloneOf(u)
	u.HasSecondFactor = has
	policy.Users.Put(tx, u.GetId(), u)
	policy.Browsers.Delete(tx, u.GetId())
}
