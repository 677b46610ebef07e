package identity

import (
	"context"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// checkRemembering refuses a sign-in that could not remember its browser. It reads nothing, so it tells nothing of the account.
func checkRemembering(r *identityv1.CreateSessionRequest) error {
	if r.GetRememberBrowser() && r.GetCode() == "" {
		return reason.CodeRequired.Errorf("remembering a browser takes your second factor; give a code from your authenticator app, or a recovery code")
	}
	return checkLabel("browser-description", r.GetBrowserDescription())
}

// openWithCode is openSession for a sign-in that may bring a code, and with one may have its browser remembered.
// Only someone who could sign in gets to guess. If it fails with WrongCode, tx holds the count and must still commit.
func (s *Service) openWithCode(ctx context.Context, tx *store.Tx, u *identityv1.UserRecord, how arrival, r *identityv1.CreateSessionRequest) (*identityv1.CreateSessionResponse, error) {
	if r.GetCode() == "" {
		return s.openSession(tx, u, how)
	}
	v, id := policy.Of(tx), u.GetId()
	used, err := s.judgeCode(ctx, tx, id, s.secondFactor(id, r.GetCode()))
	if reason.WrongCode.Is(err) {
		policy.Histories.Put(tx, id, v.WithAttempt(id, false, s.now()))
		event := signInEvent(v, u.GetTenantId(), u, how.address)
		event.Outcome, event.Reason, event.Message = decisionv1.Outcome_OUTCOME_DENY, reason.WrongCode.Name, "the code is wrong"
		tx.Audit(event)
	}
	if err != nil {
		return nil, err
	}
	factors.Put(tx, id, used)
	if !r.GetRememberBrowser() {
		return s.openSession(tx, u, how)
	}
	browser, credential := s.remember(tx, id, r.GetBrowserDescription(), how.address)
	how.browserID = browser.GetId()
	response, err := s.openSession(tx, u, how)
	if err != nil {
		return nil, err
	}
	response.BrowserToken = credential
	return response, nil
}
