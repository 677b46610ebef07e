package identity

import (
	"context"
	"errors"
	"strings"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/services/identity/ldap"
)

const (
	// directoryPatience bounds each of a sign-in's two visits to the directory, with its wait in line.
	directoryPatience = directoryTimeout + time.Second
	// failureFloor outlasts a hash, or a search and a bind, so that a failure's time does not tell which it took.
	failureFloor = 500 * time.Millisecond
)

// federatedName returns the name by which a sign-in is put to the directory, or "" if it is a local one.
func federatedName(v policy.View, c claim, r *identityv1.CreateSessionRequest) string {
	name := strings.TrimSpace(r.GetUsername())
	if c.userID != "" || v.Tenant(r.GetTenant()) == nil || v.Source(c.tenantID) == nil || strings.HasPrefix(text.Fold(name), policy.UserPrefix) {
		return ""
	}
	if n := len(policy.FederatedUserPrefix); len(name) >= n && strings.EqualFold(name[:n], policy.FederatedUserPrefix) {
		return name[n:]
	}
	return name
}

// signInFederated has the directory say who the name is and whether the password
// is theirs. The rest is as for a local user. An outage is never counted as a failure.
func (s *Service) signInFederated(ctx context.Context, v policy.View, c claim, name string, r *identityv1.CreateSessionRequest) (*identityv1.CreateSessionResponse, error) {
	var found refreshed
	err := s.inDirectoryLine(ctx, c, func(ctx context.Context) (err error) {
		found, err = s.refreshUser(ctx, v, c.tenantID, directoryName{name: name})
		return err
	})
	source := v.Source(c.tenantID)
	byPassword := r.GetKeyProof() == nil || r.GetPassword() != ""
	switch {
	case err != nil:
		return nil, err
	case found.outage != nil && byPassword && (found.user == nil || source.GetSettings().GetBindUsernameFormat() == ""):
		return nil, found.outage
	case found.user != nil:
		// All spellings of the name share one count of failures.
		c.userID, c.failuresID = found.user.GetId(), userFailures+found.user.GetId()
	}
	if err := s.holdUp(ctx, c); err != nil {
		return nil, err
	}
	var response *identityv1.CreateSessionResponse
	err = s.inDirectoryLine(ctx, c, func(ctx context.Context) (err error) {
		if byPassword {
			if c.bound, err = s.bind(ctx, v, source, found, r.GetPassword()); err != nil {
				return err
			}
		}
		response, err = s.attempt(ctx, c, r)
		return err
	})
	return response, err
}

// inDirectoryLine runs fn in a line apart from the network's local sign-ins, and
// from those to other tenants, so that a directory that hangs holds up neither.
func (s *Service) inDirectoryLine(ctx context.Context, c claim, fn func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, directoryPatience)
	defer cancel()
	served := false
	err := s.turns.take(ctx, "directory/"+c.tenantID+"/"+c.network, func() error {
		served = true
		if err := s.throttle.admit(c.origin, s.now()); err != nil {
			return err
		}
		return fn(ctx)
	})
	if !served && errors.Is(err, context.DeadlineExceeded) {
		return errDirectoryDown
	}
	return err
}

// bind puts a password to the directory. The proof holds only while the source's settings stand.
func (s *Service) bind(ctx context.Context, v policy.View, source *identityv1.IdentitySourceRecord, found refreshed, guess string) (proof, error) {
	fault, err := s.bindFault(ctx, v, source, found, guess)
	return func(_ context.Context, tx *store.Tx) (verdict, error) {
		if !stands(policy.Of(tx), source) {
			return verdict{}, errSourceChanged
		}
		return verdict{fault: fault}, nil
	}, err
}

// bindFault says why a password proves nothing, or returns "". A guess that
// could not open a session is not sent, so that it cannot lock the directory's account.
func (s *Service) bindFault(ctx context.Context, v policy.View, source *identityv1.IdentitySourceRecord, found refreshed, guess string) (string, error) {
	u := found.user
	failed, err := failures.Get(ctx, s.store, userFailures+u.GetId())
	switch {
	case err != nil:
		return "", err
	case !v.Active(u):
		return "the user is disabled in the directory", nil
	case !v.Eligible(u):
		return "the user has no permission", nil
	case !v.MayUsePassword(u, true):
		return ruledOutBySSO, nil
	case lockedOut(v, u, failed, s.now()):
		return "the account is locked", nil
	case guess == "":
		return "the password is empty", nil
	}
	dir, err := s.open(source)
	if err != nil {
		return "", err
	}
	// Hanging up must not cut short a guess that the directory may already have judged.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), directoryTimeout)
	defer cancel()
	if found.outage != nil {
		err = dir.BindByFormat(ctx, ldap.User{ID: u.GetDirectoryId(), Name: u.GetUsername(), DN: u.GetDn(), UPN: u.GetUpn()}, guess)
	} else {
		err = dir.Bind(ctx, u.GetDn(), guess)
	}
	switch {
	case errors.Is(err, ldap.ErrWrongBind):
		return "the directory refused the password", nil
	case err != nil:
		return "", s.unavailable(source, err)
	}
	return "", nil
}
