package identity

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// TouchSession puts off the idle time-out of the caller's session, and ties it to a remembered browser.
func (s *Service) TouchSession(ctx context.Context, r *identityv1.TouchSessionRequest) (shown *identityv1.Session, err error) {
	err = s.store.Update(ctx, func(tx *store.Tx) error {
		v, now := policy.Of(tx), s.now()
		old, u := v.Session(guard.Token(ctx), now)
		if u == nil {
			return reason.Unauthenticated.Errorf("the session is unknown, expired or revoked; sign in again")
		}
		session := touched(v, old, r.GetBrowserToken(), now)
		if !proto.Equal(session, old) {
			policy.Sessions.Put(tx, session.GetId(), session)
		}
		shown = s.showSession(v, session, session.GetId())
		return nil
	})
	return shown, err
}

// touched returns a copy of a session as a page view leaves it. Its idle expiry moves
// only by a minute or a tenth of the time-out at least, so that most views write nothing.
func touched(v policy.View, session *identityv1.SessionRecord, browserToken string, now time.Time) *identityv1.SessionRecord {
	session = proto.CloneOf(session)
	timeout := v.IdleTimeout()
	expiry := now.Add(timeout)
	if session.GetBrowser() && expiry.Sub(session.GetIdleExpireTime().AsTime()).Abs() >= min(time.Minute, timeout/10) {
		session.IdleExpireTime = timestamppb.New(expiry)
	}
	if b := v.BrowserByToken(session.GetUserId(), browserToken, now); b != nil && !v.OnTrustedDevice(session, now) {
		session.BrowserId = b.GetId()
	}
	return session
}

// GetSessionSettings shows the settings of sessions.
func (s *Service) GetSessionSettings(ctx context.Context, _ *identityv1.GetSessionSettingsRequest) (*identityv1.SessionSettings, error) {
	return showSessionSettings(guard.From(ctx).View), nil
}

// UpdateSessionSettings changes the settings of sessions.
func (s *Service) UpdateSessionSettings(ctx context.Context, r *identityv1.UpdateSessionSettingsRequest) (shown *identityv1.SessionSettings, err error) {
	err = guard.Commit(ctx, s.store, func(tx *store.Tx, v policy.View) error {
		settings := showSessionSettings(v)
		api.Merge(settings, r.GetSettings(), r.GetUpdateMask())
		policy.SessionSettings.Put(tx, policy.Only, settings)
		shown = showSessionSettings(policy.After(tx))
		return nil
	})
	return shown, err
}

func showSessionSettings(v policy.View) *identityv1.SessionSettings {
	return &identityv1.SessionSettings{IdleTimeout: durationpb.New(v.IdleTimeout())}
}
