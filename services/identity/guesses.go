package identity

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// factors holds second factors by user ID.
var factors = store.NewCollection[*identityv1.SecondFactorRecord](api.Identity, "second-factors")

// factorOf returns a user's record for the caller to change. It is empty if none is stored.
func factorOf(ctx context.Context, r store.Reader, userID string) (*identityv1.SecondFactorRecord, error) {
	f, err := factors.Get(ctx, r, userID)
	return cmp.Or(proto.CloneOf(f), &identityv1.SecondFactorRecord{}), err
}

// VerifyCode uses up the answer to a challenge, and counts it in the user's history.
func (s *Service) VerifyCode(ctx context.Context, r *identityv1.VerifyCodeRequest) (*emptypb.Empty, error) {
	id := r.GetUserId()
	return &emptypb.Empty{}, s.guess(ctx, id, s.secondFactor(id, r.GetCode()), func(tx *store.Tx, used *identityv1.SecondFactorRecord) {
		v := policy.Of(tx)
		u := v.UserByID(id)
		event := signInEvent(v, u.GetTenantId(), u, r.GetAddress())
		event.Operation = "challenge"
		event.Outcome, event.Reason, event.Message = decisionv1.Outcome_OUTCOME_DENY, reason.WrongCode.Name, "the code is wrong"
		if used != nil {
			event.Outcome, event.Reason, event.Message = decisionv1.Outcome_OUTCOME_PERMIT, reason.Permitted.Name, "the code is right"
			factors.Put(tx, id, used)
		}
		policy.Histories.Put(tx, id, v.WithAttempt(id, used != nil, s.now()))
		tx.Audit(event)
	})
}

// guess judges a code under the user's throttle. The verdict and the count are one
// transaction, so guesses that race, on any replicas, still meet the throttle in turn.
// record adds to it, given the record with the code used up, or nil if the code is wrong.
func (s *Service) guess(ctx context.Context, userID string, use codeUse, record func(tx *store.Tx, used *identityv1.SecondFactorRecord)) error {
	ctx = context.WithoutCancel(ctx) // Hanging up must not save a guess from being counted.
	var refusal error
	err := s.store.Update(ctx, func(tx *store.Tx) error {
		if v := policy.Of(tx); !v.Active(v.UserByID(userID)) {
			return reason.InvalidSubject.Errorf("the user does not exist, or is denied access")
		}
		var used *identityv1.SecondFactorRecord
		if used, refusal = s.judgeCode(ctx, tx, userID, use); refusal != nil && !reason.WrongCode.Is(refusal) {
			return refusal
		}
		record(tx, used)
		return nil
	})
	return cmp.Or(err, refusal)
}

// judgeCode returns the user's record with the code used up, for the caller to store.
// If it fails with WrongCode, tx holds the count of that guess and must still commit.
func (s *Service) judgeCode(ctx context.Context, tx *store.Tx, userID string, use codeUse) (*identityv1.SecondFactorRecord, error) {
	failed, err := failures.Get(ctx, tx, codeFailures+userID)
	if err != nil {
		return nil, err
	}
	if wait := codeWait(failed, s.now()); wait > 0 {
		return nil, reason.RateLimited.Errorf("too many wrong codes have been given for this account").RetryAfter(wait)
	}
	f, err := factorOf(ctx, tx, userID)
	if err != nil {
		return nil, err
	}
	if err := use(f); err != nil {
		if reason.WrongCode.Is(err) {
			// This run has no unlock time, so only a right code or a quiet day ends it.
			next := &identityv1.FailuresRecord{Count: failuresInRow(failed, s.now()) + 1, LastTime: s.timestamp()}
			failures.PutFor(tx, codeFailures+userID, next, failureMemory)
		}
		return nil, err
	}
	failures.Delete(tx, codeFailures+userID)
	return f, nil
}

// commitProven is guard.Commit for a change that takes the caller's code, unless use is nil.
// change gets the caller's record, with the code used up, and may change it further.
//
// The code is judged first, and in a rehearsal too, so that a wrong one is always
// counted. Only the commit uses it up, so a call that is held or fails keeps it.
func (s *Service) commitProven(ctx context.Context, use codeUse, change func(tx *store.Tx, f *identityv1.SecondFactorRecord) error) error {
	call := guard.From(ctx)
	id := call.User.GetId()
	if use == nil {
		use = func(*identityv1.SecondFactorRecord) error { return nil }
	} else if err := s.guess(ctx, id, use, func(tx *store.Tx, used *identityv1.SecondFactorRecord) {
		if used == nil {
			tx.Audit(wrongCodeEvent(call))
		}
	}); err != nil {
		return err
	}
	return guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		f, err := factorOf(ctx, tx, id)
		if err != nil {
			return err
		}
		before := proto.CloneOf(f)
		if err := use(f); err != nil {
			return err
		}
		if err := change(tx, f); err != nil {
			return err
		}
		if !proto.Equal(f, before) {
			factors.Put(tx, id, f)
		}
		return nil
	})
}

func wrongCodeEvent(call *guard.Call) *decisionv1.Event {
	event := policy.EventOf(decisionv1.Event_KIND_SIGN_IN, call.Call)
	event.Outcome, event.Reason, event.Message = decisionv1.Outcome_OUTCOME_DENY, reason.WrongCode.Name, "the code is wrong"
	return event
}
