package identity

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"strings"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// errSignIn is all that a failed sign-in is told. The audit log has the cause.
var errSignIn = reason.SignInFailed.Errorf("the name, password or key is wrong, or the account is locked or may not sign in; try again, or ask an administrator")

var errUseSSO = reason.SSOEnabled.Errorf("single sign-on is enabled, so no password or key signs in; use a browser, or run `countersign login` without -username")

const ruledOutBySSO = "the status of single sign-on does not let the user sign in with a password or key"

// A claim is who a sign-in says it is.
type claim struct {
	origin
	address  string
	tenantID string
	// userID is empty if nobody has the name.
	userID string
	// failuresID is where its failures are counted.
	failuresID string
	// bound is what the directory made of the password, if it was put there.
	bound proof
	// node is the gateway at which it is made, and bypassID that node's bypass of single sign-on, if any.
	node, bypassID string
}

// CreateSession signs a user in with their password, an SSH key or both.
//
// Every failure takes the same steps, whatever its cause: the same reads, the
// same hash or signatures, and one transaction that counts and audits it. Where
// a directory makes the steps differ, a failure takes at least failureFloor.
func (s *Service) CreateSession(ctx context.Context, r *identityv1.CreateSessionRequest) (*identityv1.CreateSessionResponse, error) {
	if err := checkRemembering(r); err != nil {
		return nil, err
	}
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return nil, err
	}
	c := s.claimOf(v, r, guard.Address(ctx))
	node := s.nodeOf(ctx)
	if c.node, c.bypassID = node.Name, v.BypassAt(node); v.SSOEnabled() && c.bypassID == "" {
		return nil, errUseSSO
	}
	if v.Source(c.tenantID) == nil {
		return s.signInLocal(ctx, c, r)
	}
	floor := time.Now().Add(failureFloor)
	var response *identityv1.CreateSessionResponse
	if name := federatedName(v, c, r); name != "" {
		response, err = s.signInFederated(ctx, v, c, name, r)
	} else {
		response, err = s.signInLocal(ctx, c, r)
	}
	if errors.Is(err, errSignIn) {
		_ = pause(ctx, time.Until(floor)) // It ends early only if nobody is waiting.
	}
	return response, err
}

func (s *Service) signInLocal(ctx context.Context, c claim, r *identityv1.CreateSessionRequest) (response *identityv1.CreateSessionResponse, err error) {
	if err := s.holdUp(ctx, c); err != nil {
		return nil, err
	}
	err = s.turns.take(ctx, c.network, func() error {
		if err := s.throttle.admit(c.origin, s.now()); err != nil {
			return err
		}
		response, err = s.attempt(ctx, c, r)
		return err
	})
	return response, err
}

// attempt judges a sign-in whose turn it is.
func (s *Service) attempt(ctx context.Context, c claim, r *identityv1.CreateSessionRequest) (*identityv1.CreateSessionResponse, error) {
	proven, err := s.prove(ctx, c, r)
	if err != nil {
		return nil, err
	}
	// Hanging up must not save a guess from being counted.
	response, err := s.conclude(context.WithoutCancel(ctx), c, r, proven)
	if err != nil {
		s.throttle.charge(c.origin, s.now())
	}
	return response, err
}

// claimOf resolves a sign-in's name. Past here the name is only a keyed hash,
// since what was typed for it may be a password.
func (s *Service) claimOf(v policy.View, r *identityv1.CreateSessionRequest, address string) claim {
	tenant := v.Tenant(r.GetTenant())
	name := strings.TrimPrefix(text.Fold(r.GetUsername()), policy.UserPrefix)
	hashed := hex.EncodeToString(s.key.Hash("sign-in name", cmp.Or(tenant.GetId(), text.Fold(r.GetTenant())), name))
	c := claim{
		origin: origin{networkOf(address), hashed}, address: address,
		tenantID: cmp.Or(tenant.GetId(), policy.Cluster), failuresID: nameFailures + hashed,
	}
	// An ID does not sign in: it would be a second name, with a throttle of its own.
	if u := v.User(tenant.GetId(), r.GetUsername()); u != nil && !u.GetFederated() && text.Fold(u.GetUsername()) == name {
		c.userID, c.failuresID = u.GetId(), userFailures+u.GetId()
	}
	return c
}

// holdUp refuses a claim that is throttled, and slows down one that has been failing.
func (s *Service) holdUp(ctx context.Context, c claim) error {
	if err := s.throttle.admit(c.origin, s.now()); err != nil {
		return cmp.Or(pause(ctx, refusalPause), err)
	}
	failed, err := failures.Get(ctx, s.store, c.failuresID)
	if err != nil {
		return err
	}
	return pause(ctx, slowDown(failed, s.now()))
}

// A proof reports whether a credential was right and, as tx reads it, still is.
type proof func(ctx context.Context, tx *store.Tx) (verdict, error)

// A verdict is what came of a sign-in's credentials.
type verdict struct {
	// fault says, for the audit log, what was wrong. It is empty if nothing was.
	fault string
	// key is the SSH key that was proved, if any.
	key *identityv1.PublicKeyRecord
}

// prove judges the credentials that r has. All of them must be right.
func (s *Service) prove(ctx context.Context, c claim, r *identityv1.CreateSessionRequest) (proof, error) {
	if r.GetKeyProof() == nil {
		return s.provePassword(ctx, c, r.GetPassword())
	}
	byKey := s.proveKey(c, r)
	if r.GetPassword() == "" {
		return byKey, nil
	}
	byPassword, err := s.provePassword(ctx, c, r.GetPassword())
	return func(ctx context.Context, tx *store.Tx) (verdict, error) {
		first, err := byPassword(ctx, tx)
		if err != nil {
			return verdict{}, err
		}
		second, err := byKey(ctx, tx)
		return verdict{cmp.Or(first.fault, second.fault), second.key}, err
	}, err
}

func (s *Service) provePassword(ctx context.Context, c claim, guess string) (proof, error) {
	if c.bound != nil {
		return c.bound, nil
	}
	judged, err := passwords.Get(ctx, s.store, c.userID)
	if err != nil {
		return nil, err
	}
	right, err := s.hasher.Verify(ctx, guess, judged.GetHash())
	return func(ctx context.Context, tx *store.Tx) (verdict, error) {
		switch present, err := passwords.Get(ctx, tx, c.userID); {
		case err != nil:
			return verdict{}, err
		case present == nil:
			return verdict{fault: "the user has no password"}, nil
		case !right || present.GetHash() != judged.GetHash():
			return verdict{fault: "the password is wrong"}, nil
		}
		return verdict{}, nil
	}, err
}

// conclude opens a session or counts a failure. The verdict and the count are
// one transaction, so guesses that race, on any replicas, still meet the lock in turn.
func (s *Service) conclude(ctx context.Context, c claim, r *identityv1.CreateSessionRequest, proven proof) (*identityv1.CreateSessionResponse, error) {
	var response *identityv1.CreateSessionResponse
	var refusal error
	err := s.store.Update(ctx, func(tx *store.Tx) error {
		response, refusal = nil, errSignIn
		failed, err := failures.Get(ctx, tx, c.failuresID)
		if err != nil {
			return err
		}
		found, err := proven(ctx, tx)
		if err != nil {
			return err
		}
		v, now := policy.Of(tx), s.now()
		u := v.UserByID(c.userID)
		if cause := obstacle(v, u, cmp.Or(found.fault, ssoFault(v, u, c)), lockedOut(v, u, failed, now)); cause != "" {
			countFailure(tx, c.failuresID, failed, now)
			if u != nil {
				policy.Histories.Put(tx, u.GetId(), v.WithAttempt(u.GetId(), false, now))
			}
			event := signInEvent(v, c.tenantID, u, c.address)
			event.Outcome, event.Reason, event.Message = decisionv1.Outcome_OUTCOME_DENY, reason.SignInFailed.Name, cause
			tx.Audit(event)
			return nil
		}
		failures.Delete(tx, c.failuresID)
		how := arrival{address: c.address, node: c.node, key: found.key, bypassID: c.bypassID, browser: r.GetBrowser(), transient: r.GetTransient()}
		if response, refusal = s.openWithCode(ctx, tx, u, how, r); reason.WrongCode.Is(refusal) {
			return nil
		}
		return refusal
	})
	if err := cmp.Or(err, refusal); err != nil {
		return nil, err
	}
	return response, nil
}

// ssoFault says why single sign-on rules out u's password or key, or returns "".
func ssoFault(v policy.View, u *identityv1.UserRecord, c claim) string {
	switch {
	case !v.MayUsePassword(u, c.bypassID != ""):
		return ruledOutBySSO
	case u.GetFederated() && v.SSOInUse() && c.bound == nil:
		return "single sign-on leaves a federated approver only the directory password"
	}
	return ""
}

// obstacle says, for the audit log, why u gets no session, or returns "". u may be nil.
func obstacle(v policy.View, u *identityv1.UserRecord, fault string, locked bool) string {
	switch {
	case u == nil:
		return "no user has the name"
	case locked:
		return "the account is locked"
	case fault != "":
		return fault
	case !v.Active(u):
		return "the user is denied access"
	case !v.Eligible(u):
		return "the user has no permission"
	}
	return ""
}

func signInEvent(v policy.View, tenantID string, u *identityv1.UserRecord, address string) *decisionv1.Event {
	return &decisionv1.Event{
		Kind: decisionv1.Event_KIND_SIGN_IN, Operation: "login",
		TenantId: tenantID, UserId: u.GetId(), Username: v.UserName(u), Address: address,
	}
}
