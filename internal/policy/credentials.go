package policy

import (
	"crypto/sha256"
	"slices"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/token"
)

var (
	// Sessions holds sessions by ID, keyed by their user's ID and any NameIDKey. They are not
	// configuration, so a sign-in makes no change to it start over.
	Sessions = store.NewMirrored(api.Identity, "sessions", func(s *identityv1.SessionRecord) []string {
		if p := s.GetProviderSession(); p != nil {
			return []string{s.GetUserId(), NameIDKey(p.GetNameId())}
		}
		return []string{s.GetUserId()}
	})
	// Clients holds clients by ID.
	Clients = store.NewConfig(api.Identity, "clients", func(c *identityv1.ClientRecord) []string {
		keys := []string{ClientNames + text.Fold(c.GetName())}
		if len(c.GetCertificate()) > 0 {
			keys = append(keys, certificateKey(c.GetCertificate()))
		}
		return keys
	})
)

// ClientNames is the prefix under which Clients.Scan yields the clients in the order of their names.
const ClientNames = "name/"

func certificateKey(der []byte) string {
	sum := sha256.Sum256(der)
	return "certificate/" + string(sum[:])
}

// Session returns the live session that a token proves, and its user, or nil twice.
func (v View) Session(credential string, now time.Time) (*identityv1.SessionRecord, *identityv1.UserRecord) {
	id, ok := token.Session.ID(credential)
	s := Sessions.Get(v.Snapshot, id)
	if !ok || !token.Matches(credential, s.GetTokenHash()) {
		return nil, nil
	}
	if u := v.SessionUser(s, now); u != nil {
		return s, u
	}
	return nil, nil
}

// SessionUser returns the session's user, or nil if the session is nil or has ended.
func (v View) SessionUser(s *identityv1.SessionRecord, now time.Time) *identityv1.UserRecord {
	u := v.UserByID(s.GetUserId())
	if !v.Active(u) || s.GetGeneration() != u.GetSessionGeneration() || !now.Before(s.GetExpireTime().AsTime()) {
		return nil
	}
	if v.endedBySSO(s, u) || idle(s, now) {
		return nil
	}
	if key := s.GetPublicKeyId(); key != "" && !slices.Contains(u.GetPublicKeyIds(), key) {
		return nil
	}
	return u
}

// Client returns the client with this ID or name, or nil.
func (v View) Client(ref string) *identityv1.ClientRecord {
	if c := Clients.Get(v.Snapshot, text.Fold(ref)); c != nil {
		return c
	}
	return Clients.Find(v.Snapshot, ClientNames+text.Fold(ref))
}

// ClientByKey returns the client that an API key proves, or nil.
func (v View) ClientByKey(key string) *identityv1.ClientRecord {
	id, ok := token.APIKey.ID(key)
	if c := Clients.Get(v.Snapshot, id); ok && token.Matches(key, c.GetKeyHash()) {
		return c
	}
	return nil
}

// ClientByCertificate returns the client that registered this very certificate, or nil.
func (v View) ClientByCertificate(der []byte) *identityv1.ClientRecord {
	return Clients.Find(v.Snapshot, certificateKey(der))
}

// ClientBy returns the client that a caller's credentials prove, or nil. A
// certificate counts only without a key, so a bad key always fails.
func (v View) ClientBy(key string, certificate []byte) *identityv1.ClientRecord {
	if key == "" && len(certificate) > 0 {
		return v.ClientByCertificate(certificate)
	}
	return v.ClientByKey(key)
}
