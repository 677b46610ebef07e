package identity

import (
	"context"
	"slices"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/token"
)

const (
	sessionLifetime = 16 * time.Hour
	// maxSessions is how many live sessions a user keeps, and how many transient ones besides.
	maxSessions = 1000
	// maxEvictions leaves a sign-in room for its own writes.
	maxEvictions = store.MaxWrites / 2
)

// An arrival is where and how a user signed in.
type arrival struct {
	address, node string
	// key is the SSH key that was proved, if any.
	key *identityv1.PublicKeyRecord
	// provider is set after single sign-on, and bypassID in spite of it.
	provider *identityv1.ProviderSession
	bypassID string
	// browser means that the token goes into a cookie.
	browser bool
	// browserID is the browser that the same transaction remembers, if any.
	browserID string
	// transient means that the session is for one call.
	transient bool
}

// openSession is where every way of signing in ends. The caller has, in the
// same transaction, found u's credential right and u allowed to sign in.
func (s *Service) openSession(tx *store.Tx, u *identityv1.UserRecord, how arrival) (*identityv1.CreateSessionResponse, error) {
	id, err := uuid.NewV7() // These sort by age.
	if err != nil {
		return nil, err
	}
	v, now := policy.Of(tx), s.now()
	credential, hash := token.Session.New(id.String())
	session := &identityv1.SessionRecord{
		Id: id.String(), TokenHash: hash, UserId: u.GetId(), Generation: u.GetSessionGeneration(), Address: how.address,
		CreateTime: timestamppb.New(now), ExpireTime: timestamppb.New(now.Add(sessionLifetime)),
		PublicKeyId: how.key.GetId(), Browser: how.browser, BrowserId: how.browserID, Node: how.node,
		ProviderSession: how.provider, BypassId: how.bypassID, LocalGeneration: v.Saml().GetLocalGeneration(),
	}
	if how.browser {
		session.IdleExpireTime = timestamppb.New(now.Add(v.IdleTimeout()))
	}
	if how.transient {
		session.Transient, session.ExpireTime = true, timestamppb.New(now.Add(transientLifetime))
	}
	for _, old := range surplus(v, session, now) {
		policy.Sessions.Delete(tx, old)
	}
	policy.Sessions.Put(tx, session.GetId(), session)
	if countsAsSuccess(v, session, now) {
		policy.Histories.Put(tx, u.GetId(), v.WithAttempt(u.GetId(), true, now))
	}
	event := signInEvent(v, u.GetTenantId(), u, how.address)
	event.Outcome, event.Reason = decisionv1.Outcome_OUTCOME_PERMIT, reason.Permitted.Name
	event.Message = "opened session " + session.GetId()
	if how.transient {
		event.Message += " for one call"
	}
	if how.key != nil {
		event.Message += " with the key " + how.key.GetFingerprint()
	}
	if how.provider != nil {
		event.Message += " by single sign-on at " + how.node
	}
	if how.bypassID != "" {
		event.Message += " while single sign-on is bypassed at " + how.node
	}
	if how.browserID != "" {
		event.Message += ", and remembered the browser " + how.browserID
	}
	tx.Audit(event)
	return &identityv1.CreateSessionResponse{
		Token: credential, Session: s.showSession(policy.After(tx), session, session.GetId()), AccountId: u.GetTenantId(),
	}, nil
}

// surplus returns the IDs of the user's oldest sessions of next's kind, as many as must end to make room for it.
func surplus(v policy.View, next *identityv1.SessionRecord, now time.Time) []string {
	var live []string
	for _, session := range policy.Sessions.Having(v.Snapshot, next.GetUserId()) {
		if session.GetTransient() == next.GetTransient() && v.SessionUser(session, now) != nil {
			live = append(live, session.GetId())
		}
	}
	return live[:min(max(0, len(live)+1-maxSessions), maxEvictions)]
}

// WhoAmI shows the caller.
func (s *Service) WhoAmI(ctx context.Context, _ *identityv1.WhoAmIRequest) (*identityv1.WhoAmIResponse, error) {
	call := guard.From(ctx)
	user, err := s.showWithLock(ctx, call.View, call.User)
	if err != nil {
		return nil, err
	}
	response := &identityv1.WhoAmIResponse{User: user, Tenant: call.View.Tenant(call.TenantID()).GetName(), AccountId: call.TenantID()}
	if session := policy.Sessions.Get(call.View.Snapshot, call.GetSubject().GetSessionId()); session != nil {
		response.Session = s.showSession(call.View, session, session.GetId())
	}
	return response, nil
}

// ListSessions shows the caller's live sessions, or with root_access those of their tenant, oldest first.
func (s *Service) ListSessions(ctx context.Context, r *identityv1.ListSessionsRequest) (*identityv1.ListSessionsResponse, error) {
	call, now := guard.From(ctx), s.now()
	sessions := policy.Sessions.Having(call.View.Snapshot, call.User.GetId())
	if call.View.Rights(call.User).Has(catalog.RootAccess) {
		sessions = policy.Sessions.All(call.View.Snapshot, "")
	}
	sessions = page.Where(sessions, func(session *identityv1.SessionRecord) bool { return liveInTenant(call, session, now) })
	p, err := page.Of(r, sessions, func(session *identityv1.SessionRecord) *identityv1.Session {
		return s.showSession(call.View, session, call.GetSubject().GetSessionId())
	})
	if err != nil {
		return nil, err
	}
	return &identityv1.ListSessionsResponse{Sessions: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// SignOut ends the caller's session.
func (s *Service) SignOut(ctx context.Context, _ *identityv1.SignOutRequest) (*emptypb.Empty, error) {
	return s.endSession(ctx, guard.From(ctx).GetSubject().GetSessionId())
}

// DeleteSession ends a session in the caller's tenant. The gatekeeper has judged whose it may be.
func (s *Service) DeleteSession(ctx context.Context, r *identityv1.DeleteSessionRequest) (*emptypb.Empty, error) {
	call := guard.From(ctx)
	if !liveInTenant(call, policy.Sessions.Get(call.View.Snapshot, r.GetId()), s.now()) {
		return nil, reason.NotFound.Errorf("there is no live session %s; `security session show` lists them", text.Excerpt(r.GetId()))
	}
	return s.endSession(ctx, r.GetId())
}

func (s *Service) endSession(ctx context.Context, id string) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		policy.Sessions.Delete(tx, id)
		return nil
	})
}

// purgeSessions deletes the records of ended sessions. They prove nothing already, so this only frees space.
func (s *Service) purgeSessions(ctx context.Context) error {
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return err
	}
	var ended []string
	now := s.now()
	for id, session := range policy.Sessions.All(v.Snapshot, "") {
		if v.SessionUser(session, now) == nil {
			ended = append(ended, id)
		}
	}
	for batch := range slices.Chunk(ended, store.MaxWrites-1) {
		err := s.store.Update(ctx, func(tx *store.Tx) error {
			for _, id := range batch {
				policy.Sessions.Delete(tx, id)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func liveInTenant(call *guard.Call, session *identityv1.SessionRecord, now time.Time) bool {
	u := call.View.SessionUser(session, now)
	return u != nil && u.GetTenantId() == call.TenantID()
}

func (s *Service) showSession(v policy.View, session *identityv1.SessionRecord, currentID string) *identityv1.Session {
	return &identityv1.Session{
		Id: session.GetId(), Username: v.UserName(v.UserByID(session.GetUserId())), Address: session.GetAddress(),
		CreateTime: session.GetCreateTime(), ExpireTime: session.GetExpireTime(), Current: session.GetId() == currentID,
		IdleExpireTime: session.GetIdleExpireTime(), TrustedDevice: v.OnTrustedDevice(session, s.now()),
	}
}
