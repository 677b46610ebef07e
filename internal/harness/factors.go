package harness

import (
	"crypto/ed25519"
	"time"

	"github.com/pquerna/otp/totp"
	"golang.org/x/crypto/ssh"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/keyproof"
)

const totpStep = 30 * time.Second

// An Authenticator is a user's TOTP app. It is not safe for concurrent use.
type Authenticator struct {
	// Secret is in Base32.
	Secret        string
	RecoveryCodes []string

	suite *Suite
	// last is the start of the time step of the last code given.
	last time.Time
}

// Authenticator returns an app that holds a secret.
func (s *Suite) Authenticator(secret string) *Authenticator {
	return &Authenticator{Secret: secret, suite: s}
}

// Code returns a valid code that it has not given before, moving the clock a step if it must.
func (a *Authenticator) Code() string {
	s := a.suite
	s.t.Helper()
	if !s.Clock.Now().Truncate(totpStep).After(a.last) {
		s.Clock.Advance(totpStep)
	}
	a.last = s.Clock.Now().Truncate(totpStep)
	code, err := totp.GenerateCode(a.Secret, a.last)
	s.must("make a code", err)
	return code
}

// EnrollTOTP gives the user a second factor, in place of any that it gave them
// before. For a first one, their scope must not be enforced yet.
func (a *Actor) EnrollTOTP() *Authenticator {
	s := a.suite
	s.t.Helper()
	factors, id := identityv1.NewSecondFactorServiceClient(a), a.userID()
	created, err := factors.CreateTotp(s.t.Context(), &identityv1.CreateTotpRequest{Code: s.presentCode(id)})
	s.must("create a TOTP secret for "+a.Name, err)
	app := s.Authenticator(created.GetSecret())
	confirmed, err := factors.ConfirmTotp(s.t.Context(), &identityv1.ConfirmTotpRequest{Code: app.Code()})
	s.must("confirm the TOTP secret of "+a.Name, err)
	app.RecoveryCodes, s.authenticators[id] = confirmed.GetRecoveryCodes(), app
	return app
}

// AddKey registers a new SSH key for the user, with a code if EnrollTOTP has given them a factor.
func (a *Actor) AddKey() ssh.Signer {
	s := a.suite
	s.t.Helper()
	key := s.NewKey()
	_, err := identityv1.NewPublicKeyServiceClient(a).CreatePublicKey(s.t.Context(), &identityv1.CreatePublicKeyRequest{
		PublicKey: string(ssh.MarshalAuthorizedKey(key.PublicKey())), Code: s.presentCode(a.userID()),
	})
	s.must("add a key for "+a.Name, err)
	return key
}

// NewKey returns an SSH key that nobody has registered.
func (s *Suite) NewKey() ssh.Signer {
	s.t.Helper()
	_, private, err := ed25519.GenerateKey(nil)
	s.must("make a key", err)
	key, err := ssh.NewSignerFromKey(private)
	s.must("make a signer", err)
	return key
}

// KeySignIn returns a sign-in that proves the key. The tenant is "" for the cluster.
func (s *Suite) KeySignIn(tenant, name string, key ssh.Signer) *identityv1.CreateSessionRequest {
	s.t.Helper()
	issued, err := identityv1.NewSessionServiceClient(s.Conn).CreateNonce(s.t.Context(), &identityv1.CreateNonceRequest{})
	s.must("get a nonce", err)
	signature, err := keyproof.Claim{Nonce: issued.GetNonce(), Tenant: tenant, Username: name}.Sign(key)
	s.must("sign the nonce", err)
	return &identityv1.CreateSessionRequest{
		Username: name, Tenant: tenant, KeyProof: &identityv1.KeyProof{Nonce: issued.GetNonce(), Signatures: []string{signature}},
	}
}

// SignInWithKey opens a cluster user a new session, which is on a trusted device.
func (s *Suite) SignInWithKey(name string, key ssh.Signer) *Actor {
	s.t.Helper()
	session, err := identityv1.NewSessionServiceClient(s.Conn).CreateSession(s.t.Context(), s.KeySignIn("", name, key))
	s.must("sign in with a key as "+name, err)
	return &Actor{Name: name, Token: session.GetToken(), suite: s}
}

func (s *Suite) presentCode(userID string) string {
	if app := s.authenticators[userID]; app != nil {
		return app.Code()
	}
	return ""
}

func (a *Actor) userID() string {
	a.suite.t.Helper()
	me, err := identityv1.NewSessionServiceClient(a).WhoAmI(a.suite.t.Context(), &identityv1.WhoAmIRequest{})
	a.suite.must("look up "+a.Name, err)
	return me.GetUser().GetId()
}
