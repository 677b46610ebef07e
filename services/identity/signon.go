package identity

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/saml"
)

// errSignOn is all that a refused sign-on is told. The audit log has the cause.
var errSignOn = reason.SignInFailed.Errorf("the sign-on was refused, or the account may not sign in; start again, or ask an administrator to look in the audit log")

// BeginSignOn begins a sign-on that ends in a token or a one-time code. It does not tell whether the tenant exists.
func (s *Service) BeginSignOn(ctx context.Context, r *identityv1.BeginSignOnRequest) (*identityv1.BeginSignOnResponse, error) {
	if r.GetLoopbackPort() != 0 && len(r.GetVerifierHash()) != sha256.Size {
		return nil, reason.Invalid("verifier-hash", "with a loopback port, give the SHA-256 of a random verifier")
	}
	address, err := s.beginSignOn(ctx, r.GetTenant(), &identityv1.SamlStepRecord{LoopbackPort: r.GetLoopbackPort(), VerifierHash: r.GetVerifierHash()})
	return &identityv1.BeginSignOnResponse{Url: address}, err
}

// BeginBrowserSignOn begins a sign-on that only the same browser can finish.
func (s *Service) BeginBrowserSignOn(ctx context.Context, r *identityv1.BeginBrowserSignOnRequest) (*identityv1.BrowserStep, error) {
	address, err := s.beginSignOn(ctx, r.GetAccountId(), &identityv1.SamlStepRecord{BindingHash: digest(r.GetBinding()), ReturnPath: r.GetReturnPath()})
	return &identityv1.BrowserStep{RedirectUrl: address}, err
}

func (s *Service) beginSignOn(ctx context.Context, tenant string, step *identityv1.SamlStepRecord) (string, error) {
	at, err := s.visit(ctx)
	if err != nil {
		return "", err
	}
	if !at.SSOEnabled() {
		return "", errSSONotEnabled
	}
	address, id, err := at.requestSignOn(rand.Text())
	if err != nil {
		return "", err
	}
	step.AccountId = at.Tenant(tenant).GetId()
	return address, s.saveStep(ctx, signOnStep, id, step)
}

// FinishSignOn judges the provider's response, and ends the sign-on or test as it was begun.
func (s *Service) FinishSignOn(ctx context.Context, r *identityv1.FinishSignOnRequest) (*identityv1.BrowserStep, error) {
	at, err := s.visit(ctx)
	if err != nil {
		return nil, err
	}
	switch test, err := s.takeStep(ctx, testStep, r.GetRelayState()); {
	case err != nil:
		return nil, err
	case test != nil:
		return s.finishSignOnTest(ctx, at, test, r.GetSamlResponse())
	case !at.SSOEnabled():
		return nil, reason.SSONotReady.Errorf("single sign-on is only being tested; sign in with a name and password, or begin a test with `security saml-sp test`")
	}
	assertion, step, err := s.acceptResponse(ctx, at, r)
	if err != nil {
		return nil, s.refuseSignOn(ctx, at, step.GetAccountId(), nil, err)
	}
	u, err := s.userOf(ctx, at.View, step.GetAccountId(), assertion.NameID.Value)
	if err != nil {
		return nil, s.refuseSignOn(ctx, at, step.GetAccountId(), u, err)
	}
	step.UserId, step.ProviderSession = u.GetId(), providerSession(assertion)
	if step.GetLoopbackPort() != 0 {
		return s.offerCode(ctx, at, u, step)
	}
	opened, err := s.signOn(ctx, at, step, !r.GetWantsToken())
	return &identityv1.BrowserStep{Token: opened.GetToken(), AccountId: step.GetAccountId(), ReturnPath: step.GetReturnPath()}, err
}

// offerCode has u confirm before a code goes to a loopback port. Anyone on a shared computer
// can listen at one and send u the URL, and a provider that remembers u asks nothing.
func (s *Service) offerCode(ctx context.Context, at visit, u *identityv1.UserRecord, step *identityv1.SamlStepRecord) (*identityv1.BrowserStep, error) {
	code := rand.Text()
	return &identityv1.BrowserStep{
		RedirectUrl: fmt.Sprintf("http://127.0.0.1:%d/?code=%s", step.GetLoopbackPort(), code),
		Notice: fmt.Sprintf("A program on this computer asks for a session as %s in account %s. "+
			"Continue only if you have just run `countersign login` yourself; otherwise close this page.", at.UserName(u), step.GetAccountId()),
	}, s.saveStep(ctx, codeStep, code, step)
}

// acceptResponse uses up a response, and the step that it answers. It makes a step for one that the provider began.
func (s *Service) acceptResponse(ctx context.Context, at visit, r *identityv1.FinishSignOnRequest) (*saml.Assertion, *identityv1.SamlStepRecord, error) {
	assertion, err := s.readAssertion(ctx, at, r.GetSamlResponse())
	if err != nil {
		return nil, nil, err
	}
	if assertion.InResponseTo == "" {
		step := &identityv1.SamlStepRecord{AccountId: policy.Tenants.Get(at.Snapshot, cmp.Or(r.GetRelayState(), policy.Cluster)).GetId()}
		switch {
		case step.GetAccountId() == "":
			err = samlFault("unknown account: in a sign-on that the provider begins, RelayState must be empty or an account ID")
		case r.GetWantsToken():
			err = samlFault("unasked: a token is given only for a sign-on that was begun through the API")
		}
		return assertion, step, err
	}
	step, err := s.takeStep(ctx, signOnStep, assertion.InResponseTo)
	if err == nil {
		err = checkFinisher(step, r)
	}
	return assertion, step, err
}

func (s *Service) readAssertion(ctx context.Context, at visit, response string) (*saml.Assertion, error) {
	assertion, err := at.sp.ReadResponse(response)
	if err != nil {
		return nil, err
	}
	return assertion, s.spend(ctx, assertion.ID, assertion.NotOnOrAfter)
}

// checkFinisher lets a sign-on end only as it was begun, so that nobody can plant a session of theirs in another's browser.
func checkFinisher(step *identityv1.SamlStepRecord, r *identityv1.FinishSignOnRequest) error {
	forBrowser := len(step.GetBindingHash()) > 0
	switch forToken := !forBrowser && step.GetLoopbackPort() == 0; {
	case step == nil:
		return samlFault("unasked: the response answers no request that is pending; it may have taken too long")
	case forToken != r.GetWantsToken():
		return samlFault("wrong ending: a sign-on that was begun for a token, and no other, ends with Accept: application/json")
	case forBrowser && subtle.ConstantTimeCompare(step.GetBindingHash(), digest(r.GetBinding())) != 1:
		return samlFault("wrong browser: another began the sign-on, or this one dropped its cookie")
	case step.GetAccountId() == "":
		return samlFault("unknown account: the sign-on was begun for an account that does not exist")
	}
	return nil
}

// RedeemSignOn opens the session for a code. A wrong verifier uses the code up too.
func (s *Service) RedeemSignOn(ctx context.Context, r *identityv1.RedeemSignOnRequest) (*identityv1.CreateSessionResponse, error) {
	at, err := s.visit(ctx)
	if err != nil {
		return nil, err
	}
	step, err := s.takeStep(ctx, codeStep, r.GetCode())
	if err != nil {
		return nil, err
	}
	if subtle.ConstantTimeCompare(step.GetVerifierHash(), digest(r.GetVerifier())) != 1 {
		return nil, s.refuseSignOn(ctx, at, step.GetAccountId(), nil, samlFault("wrong code: it is unknown, used or expired, or the verifier is not its own"))
	}
	return s.signOn(ctx, at, step, false)
}

// signOn opens a session for the step's user, if they and the settings are still as they were judged.
func (s *Service) signOn(ctx context.Context, at visit, step *identityv1.SamlStepRecord, inCookie bool) (opened *identityv1.CreateSessionResponse, err error) {
	var u *identityv1.UserRecord
	err = s.store.Update(ctx, func(tx *store.Tx) (err error) {
		v := policy.Of(tx)
		u = v.UserByID(step.GetUserId())
		if !v.SSOEnabled() || v.Saml().GetSaves() != at.Saml().GetSaves() {
			return samlFault("the settings of single sign-on changed meanwhile")
		}
		if err := checkSignOn(v, u); err != nil {
			return err
		}
		opened, err = s.openSession(tx, u, arrival{address: at.address, node: at.node.Name, provider: step.GetProviderSession(), browser: inCookie})
		return err
	})
	if err != nil {
		return nil, s.refuseSignOn(ctx, at, step.GetAccountId(), u, err)
	}
	return opened, nil
}

// refuseSignOn audits a refusal and hides its cause. It returns any other error as it is.
func (s *Service) refuseSignOn(ctx context.Context, at visit, tenantID string, u *identityv1.UserRecord, err error) error {
	cause := faultOf(err)
	if cause == "" {
		return err
	}
	event := signInEvent(at.View, cmp.Or(tenantID, policy.Cluster), u, at.address)
	event.Outcome, event.Reason, event.Message = decisionv1.Outcome_OUTCOME_DENY, reason.SignInFailed.Name, "single sign-on at "+at.node.Name+": "+cause
	if err := s.store.Audit(context.WithoutCancel(ctx), event); err != nil {
		return err
	}
	return errSignOn
}

func providerSession(a *saml.Assertion) *identityv1.ProviderSession {
	return &identityv1.ProviderSession{
		NameId: a.NameID.Value, Format: a.NameID.Format, NameQualifier: a.NameID.NameQualifier,
		SpNameQualifier: a.NameID.SPNameQualifier, SpProvidedId: a.NameID.SPProvidedID, SessionIndex: a.SessionIndex,
	}
}
