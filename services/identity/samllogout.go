package identity

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"slices"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/saml"
)

const stillSignedOn = "The identity provider may still have a session for you. Sign out there too, or close the browser."

var errLogout = reason.InvalidArgument.Errorf("the identity provider's logout message was refused, and the audit log says why; sign out here and there, or close the browser")

// SignOutBrowser ends a browser's session for one account. Whatever goes wrong
// with single logout afterwards, that session has ended.
func (s *Service) SignOutBrowser(ctx context.Context, r *identityv1.SignOutBrowserRequest) (*identityv1.BrowserStep, error) {
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return nil, err
	}
	session, _ := v.Session(r.GetToken(), s.now())
	if session == nil {
		return &identityv1.BrowserStep{}, nil
	}
	if err := s.endSessions(ctx, withTwins(v, session), "signed out of"); err != nil {
		return nil, err
	}
	signedOn := func(other *identityv1.SessionRecord) bool { return other.GetProviderSession() != nil }
	if !signedOn(session) || slices.ContainsFunc(liveSessions(v, r.GetOtherTokens(), s.now()), signedOn) {
		return &identityv1.BrowserStep{}, nil
	}
	address, err := s.beginLogout(ctx, session.GetProviderSession())
	if err != nil {
		s.log.Info("single logout could not begin", "error", err)
		return &identityv1.BrowserStep{Notice: stillSignedOn}, nil
	}
	return &identityv1.BrowserStep{RedirectUrl: address}, nil
}

// withTwins returns a session, and those that its browser may have for the same user at other
// nodes. No cookie spans nodes, so they are known by their address or the provider's session.
func withTwins(v policy.View, session *identityv1.SessionRecord) []string {
	ids, index := []string{session.GetId()}, session.GetProviderSession().GetSessionIndex()
	for _, other := range policy.Sessions.Having(v.Snapshot, session.GetUserId()) {
		alike := other.GetAddress() == session.GetAddress() || index != "" && other.GetProviderSession().GetSessionIndex() == index
		if alike && other.GetBrowser() && other.GetNode() != session.GetNode() {
			ids = append(ids, other.GetId())
		}
	}
	return ids
}

func liveSessions(v policy.View, tokens []string, now time.Time) (live []*identityv1.SessionRecord) {
	for _, credential := range tokens {
		if session, _ := v.Session(credential, now); session != nil {
			live = append(live, session)
		}
	}
	return live
}

// endSessions ends and audits each of the sessions that is live.
func (s *Service) endSessions(ctx context.Context, ids []string, how string) error {
	return s.deleteEach(context.WithoutCancel(ctx), ids, func(tx *store.Tx, id string) {
		v := policy.Of(tx)
		if u := v.SessionUser(policy.Sessions.Get(v.Snapshot, id), s.now()); u != nil {
			policy.Sessions.Delete(tx, id)
			event := signInEvent(v, u.GetTenantId(), u, guard.Address(ctx))
			event.Kind, event.Operation, event.Message = decisionv1.Event_KIND_CHANGE, "logout", how+" session "+id
			tx.Audit(event)
		}
	})
}

func (s *Service) beginLogout(ctx context.Context, session *identityv1.ProviderSession) (string, error) {
	at, err := s.visit(ctx)
	if err != nil {
		return "", err
	}
	address, id, err := logoutAt(at.sp, session, rand.Text())
	if err != nil {
		return "", err
	}
	return address, s.saveStep(ctx, logoutStep, id, &identityv1.SamlStepRecord{})
}

func logoutAt(sp saml.SP, p *identityv1.ProviderSession, relayState string) (address, requestID string, err error) {
	return sp.Logout(saml.NameID{
		Value: p.GetNameId(), Format: p.GetFormat(), NameQualifier: p.GetNameQualifier(),
		SPNameQualifier: p.GetSpNameQualifier(), SPProvidedID: p.GetSpProvidedId(),
	}, p.GetSessionIndex(), relayState)
}

// ReceiveLogout obeys the provider's logout request, or reads its answer to ours.
func (s *Service) ReceiveLogout(ctx context.Context, r *identityv1.ReceiveLogoutRequest) (*identityv1.BrowserStep, error) {
	at, err := s.visit(ctx)
	if err != nil {
		return nil, err
	}
	query, _ := url.ParseQuery(r.GetQuery()) // ReadLogout refuses a malformed one.
	switch test, err := s.takeStep(ctx, testStep, query.Get("RelayState")); {
	case err != nil:
		return nil, err
	case test != nil:
		return s.finishLogoutTest(ctx, at, test, r.GetQuery())
	}
	var next *identityv1.BrowserStep
	message, err := at.sp.ReadLogout(r.GetQuery())
	switch message := message.(type) {
	case *saml.LogoutRequest:
		next, err = s.obeyLogout(ctx, at, message, r.GetTokens())
	case *saml.LogoutResponse:
		next, err = s.finishLogout(ctx, message)
	}
	if faultOf(err) == "" {
		return next, err
	}
	return nil, cmp.Or[error](s.store.Audit(ctx, &decisionv1.Event{
		Kind: decisionv1.Event_KIND_SYSTEM, TenantId: policy.Cluster, Operation: "logout", Address: at.address,
		Outcome: decisionv1.Outcome_OUTCOME_DENY, Message: "single logout at " + at.node.Name + ": " + faultOf(err),
	}), errLogout)
}

// obeyLogout ends the sessions that the request names, in every account. It ends the browser's others
// under that NameID too, since a provider may remember only the last assertion that it gave a node.
func (s *Service) obeyLogout(ctx context.Context, at visit, request *saml.LogoutRequest, tokens []string) (*identityv1.BrowserStep, error) {
	if err := s.spend(ctx, request.ID, request.NotOnOrAfter); err != nil {
		return nil, err
	}
	var ids []string
	carried := liveSessions(at.View, tokens, s.now())
	for _, session := range policy.Sessions.Having(at.Snapshot, policy.NameIDKey(request.NameID.Value)) {
		named := len(request.SessionIndexes) == 0 || slices.Contains(request.SessionIndexes, session.GetProviderSession().GetSessionIndex())
		if named || slices.Contains(carried, session) {
			ids = append(ids, session.GetId())
		}
	}
	if err := s.endSessions(ctx, ids, "the identity provider ended"); err != nil {
		return nil, err
	}
	address, err := at.sp.LogoutDone(request)
	if errors.Is(err, saml.ErrNoLogout) {
		return &identityv1.BrowserStep{}, nil
	}
	return &identityv1.BrowserStep{RedirectUrl: address}, err
}

func (s *Service) finishLogout(ctx context.Context, response *saml.LogoutResponse) (*identityv1.BrowserStep, error) {
	switch step, err := s.takeStep(ctx, logoutStep, response.InResponseTo); {
	case err != nil:
		return nil, err
	case step == nil:
		return nil, samlFault("unasked: the response answers no logout that is pending")
	case !response.Success:
		return &identityv1.BrowserStep{Notice: stillSignedOn}, nil
	}
	return &identityv1.BrowserStep{}, nil
}
