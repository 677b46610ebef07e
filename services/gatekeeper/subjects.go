package gatekeeper

import (
	"cmp"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// A caller is a signed-in user, a client, or neither.
type caller struct {
	user    *identityv1.UserRecord
	session *identityv1.SessionRecord
	client  *identityv1.ClientRecord
	address string
}

// callerOf finds who holds the credentials.
func callerOf(v policy.View, token string, certificate []byte, now time.Time) (c caller) {
	if c.session, c.user = v.Session(token, now); c.user == nil {
		c.client = v.ClientBy(token, certificate)
	}
	return c
}

func (c caller) enforcementPoint() *decisionv1.EnforcementPoint {
	if c.client != nil {
		return &decisionv1.EnforcementPoint{Kind: decisionv1.EnforcementPoint_KIND_CLIENT, Id: c.client.GetId(), Name: c.client.GetName()}
	}
	return &decisionv1.EnforcementPoint{Kind: decisionv1.EnforcementPoint_KIND_USER, Id: c.user.GetId(), Name: c.user.GetUsername()}
}

// identify is the identity step: it finds whom the caller asks about.
func (d *decision) identify(c caller, sessionToken string, asserted *gatekeeperv1.AssertedUser) error {
	d.call.EnforcementPoint, d.call.Subject = c.enforcementPoint(), &decisionv1.Subject{Address: c.address}
	switch named := sessionToken != "" || asserted != nil; {
	case sessionToken != "" && asserted != nil:
		return reason.Invalid("asserted_user", "set it or session_token, not both")
	case c.client == nil && named:
		d.call.Subject = d.sessionSubject(c.user, c.session, c.address)
		d.deny(api.Identity, reason.AssertionNotAllowed.Errorf("only a registered client may ask about another user"))
	case c.client == nil:
		d.admit(c.user, d.sessionSubject(c.user, c.session, c.address))
	case !named:
		return reason.Invalid("session_token", "a client must say whom it asks about: set it or asserted_user")
	case asserted != nil:
		d.identifyAsserted(c, asserted)
	default:
		if session, user := d.view.Session(sessionToken, d.now); user != nil {
			d.admit(user, d.sessionSubject(user, session, session.GetAddress()))
		} else {
			d.deny(api.Identity, reason.InvalidSubject.Errorf("the user's session is unknown, expired or revoked; they must sign in again"))
		}
	}
	return nil
}

func (d *decision) identifyAsserted(c caller, asserted *gatekeeperv1.AssertedUser) {
	if !c.client.GetAssertUsers() {
		d.deny(api.Identity, reason.AssertionNotAllowed.Errorf(
			"the client %s may not assert users; pass on the user's session token", c.client.GetName()))
		return
	}
	user := d.view.User(d.view.Tenant(asserted.GetTenant()).GetId(), asserted.GetUsername())
	if !d.view.Active(user) {
		d.deny(api.Identity, reason.InvalidSubject.Errorf("the user %s does not exist or is denied access", text.Excerpt(asserted.GetUsername())))
		return
	}
	d.admit(user, &decisionv1.Subject{
		UserId: user.GetId(), Username: d.view.UserName(user), TenantId: user.GetTenantId(), Asserted: true,
		SessionId: asserted.GetSessionId(), Address: cmp.Or(asserted.GetAddress(), c.address), TrustedDevice: asserted.GetPublicKey(),
	})
}

func (d *decision) admit(user *identityv1.UserRecord, subject *decisionv1.Subject) {
	d.user, d.call.Subject = user, subject
	if subject.GetAsserted() {
		d.pass(api.Identity, "the client vouches for "+subject.GetUsername())
	} else {
		d.pass(api.Identity, subject.GetUsername()+" has a live session")
	}
}

func (d *decision) sessionSubject(user *identityv1.UserRecord, session *identityv1.SessionRecord, address string) *decisionv1.Subject {
	return &decisionv1.Subject{
		UserId: user.GetId(), Username: d.view.UserName(user), TenantId: user.GetTenantId(), SessionId: session.GetId(), Address: address,
		TrustedDevice: d.view.OnTrustedDevice(session, d.now),
	}
}
