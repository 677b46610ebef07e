package policy

import (
	"slices"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/token"
)

const defaultIdleTimeout = 15 * time.Minute

var (
	// SessionSettings holds, as Only, the settings of all sessions.
	SessionSettings = store.NewConfig[*identityv1.SessionSettings](api.Identity, "session-settings", nil)
	// Browsers holds each user's remembered browsers by the user's ID, so that one write forgets them all.
	Browsers = store.NewMirrored[*identityv1.BrowsersRecord](api.Identity, "browsers", nil)
)

// IdleTimeout returns how long a browser's session lasts untouched.
func (v View) IdleTimeout() time.Duration {
	if timeout := SessionSettings.Get(v.Snapshot, Only).GetIdleTimeout(); timeout != nil {
		return timeout.AsDuration()
	}
	return defaultIdleTimeout
}

func idle(s *identityv1.SessionRecord, now time.Time) bool {
	return s.GetBrowser() && !now.Before(s.GetIdleExpireTime().AsTime())
}

// BrowsersOf returns, oldest first and in a slice of their own, a user's browsers that have not expired.
func (v View) BrowsersOf(userID string, now time.Time) []*identityv1.BrowserRecord {
	return slices.DeleteFunc(slices.Clone(Browsers.Get(v.Snapshot, userID).GetBrowsers()), func(b *identityv1.BrowserRecord) bool {
		return !now.Before(b.GetExpireTime().AsTime())
	})
}

// Browser returns the user's browser with this ID, or nil if there is none or it has expired.
func (v View) Browser(userID, id string, now time.Time) *identityv1.BrowserRecord {
	for _, b := range Browsers.Get(v.Snapshot, userID).GetBrowsers() {
		if b.GetId() == id && now.Before(b.GetExpireTime().AsTime()) {
			return b
		}
	}
	return nil
}

// BrowserByToken returns the user's browser that a token proves, or nil.
func (v View) BrowserByToken(userID, credential string, now time.Time) *identityv1.BrowserRecord {
	id, ok := token.Browser.ID(credential)
	if b := v.Browser(userID, id, now); ok && token.Matches(credential, b.GetTokenHash()) {
		return b
	}
	return nil
}

// OnTrustedDevice reports whether a live session proved an SSH key, or came from a browser that is still remembered.
func (v View) OnTrustedDevice(s *identityv1.SessionRecord, now time.Time) bool {
	return s.GetPublicKeyId() != "" || s.GetBrowserId() != "" && v.Browser(s.GetUserId(), s.GetBrowserId(), now) != nil
}
