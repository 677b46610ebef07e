package identity

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	enrollmentLifetime = 24 * time.Hour
	enrollmentAdvice   = "ask another administrator to run `security login enrollment-code create -username %s`"
)

// The two demands keep a stolen password from being enough to gain a factor or a
// key. Each returns the code that the caller must use up, or nil if there is none.

// demandForSelf is what a change to one's own factor or keys takes.
func (s *Service) demandForSelf(call *guard.Call, code, enrollmentCode string) (codeUse, error) {
	switch {
	case call.User.GetHasSecondFactor():
		return s.demandSecondFactor(call, code)
	case enrollmentCode != "":
		return s.enrollment(call.User.GetId(), enrollmentCode), nil
	case enforced(call):
		return nil, reason.EnrollmentCodeRequired.Errorf("you have no second factor and dynamic authorization is enforced, so this takes an enrolment code; "+
			enrollmentAdvice, call.View.UserName(call.User))
	}
	return nil, nil
}

// demandForOther is what a change to another user's factor or keys takes.
func (s *Service) demandForOther(call *guard.Call, code string) (codeUse, error) {
	switch {
	case call.User.GetHasSecondFactor():
		return s.demandSecondFactor(call, code)
	case enforced(call):
		return nil, reason.NoSecondFactor.Errorf("dynamic authorization is enforced, so acting on another user's factor or keys takes a second factor of your own; "+
			enrollmentAdvice+", then run `security login totp create`", call.View.UserName(call.User))
	}
	return nil, nil
}

func (s *Service) demandSecondFactor(call *guard.Call, code string) (codeUse, error) {
	if code == "" {
		return nil, reason.CodeRequired.Errorf("this takes your present second factor; give a code from your authenticator app, or a recovery code")
	}
	return s.secondFactor(call.User.GetId(), code), nil
}

func enforced(call *guard.Call) bool {
	return call.View.TrustState(call.TenantID()) == trustv1.State_STATE_ENFORCED
}

// findOwner returns the user whose credentials a call concerns, and whether that is the caller.
func findOwner(call *guard.Call, ref string) (u *identityv1.UserRecord, own bool, err error) {
	u, err = findUser(call, cmp.Or(ref, call.User.GetId()))
	return u, u.GetId() == call.User.GetId(), err
}

// CreateEnrollmentCode vouches for another user who has no second factor.
func (s *Service) CreateEnrollmentCode(ctx context.Context, r *identityv1.CreateEnrollmentCodeRequest) (*identityv1.CreateEnrollmentCodeResponse, error) {
	call := guard.From(ctx)
	u, own, err := findOwner(call, r.GetUsername())
	switch name := call.View.UserName(u); {
	case err != nil:
		return nil, err
	case own:
		return nil, reason.PermissionDenied.Errorf("nobody makes their own enrolment code; "+enrollmentAdvice, name)
	case u.GetHasSecondFactor():
		return nil, reason.AlreadyExists.Errorf("%s has a second factor; if it is lost, first run `security login totp delete -username %[1]s`", name)
	}
	use, err := s.demandForOther(call, r.GetCode())
	if err != nil {
		return nil, err
	}
	code, invited := s.newEnrollment(u.GetId())
	response := &identityv1.CreateEnrollmentCodeResponse{EnrollmentCode: code, ExpireTime: invited.GetEnrollmentExpireTime()}
	return response, s.commitProven(ctx, use, func(tx *store.Tx, _ *identityv1.SecondFactorRecord) error {
		factors.Put(tx, u.GetId(), invited)
		return nil
	})
}

// newEnrollment returns an enrolment code for a user, and the record that holds nothing but it.
func (s *Service) newEnrollment(userID string) (string, *identityv1.SecondFactorRecord) {
	code := newCode()
	return code, &identityv1.SecondFactorRecord{
		EnrollmentHash: s.hashCode("enrollment code", userID, code), EnrollmentExpireTime: timestamppb.New(s.now().Add(enrollmentLifetime)),
	}
}
