package gatekeeper_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"testing"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestABadCallerIsAnErrorAndABadSubjectIsADenial(t *testing.T) {
	s := newScene(t)
	own, passedOn := &question{Operation: "volume show"}, &question{Operation: "volume show", SessionToken: s.alice.Token}
	want(t, s.alice, own, reason.Permitted)
	want(t, s.array, passedOn, reason.Permitted)
	wantError(t, s.Conn, passedOn, reason.Unauthenticated)
	wantError(t, s.As("wrong"), passedOn, reason.Unauthenticated)
	wantError(t, s.array, own, reason.InvalidArgument)
	want(t, s.bob, passedOn, reason.AssertionNotAllowed)
	want(t, s.array, &question{Operation: "volume show", SessionToken: s.array.Token}, reason.InvalidSubject)

	_, err := identityv1.NewSessionServiceClient(s.alice).SignOut(t.Context(), &identityv1.SignOutRequest{})
	must(t, err)
	wantError(t, s.alice, own, reason.Unauthenticated)
	want(t, s.array, passedOn, reason.InvalidSubject)
}

func TestAnAssertedUserNeedsATrustedClientAndCannotAdminister(t *testing.T) {
	s := newScene(t)
	trusted := s.AddClient("trusted", true)
	as := func(name, operation string) *question {
		return &question{Operation: operation, AssertedUser: &gatekeeperv1.AssertedUser{Username: name, Address: "192.0.2.7"}}
	}
	want(t, trusted, as("ALICE", "volume create"), reason.Permitted)
	want(t, trusted, as("nobody", "volume create"), reason.InvalidSubject)
	want(t, s.array, as("alice", "volume create"), reason.AssertionNotAllowed)
	want(t, s.bob, as("alice", "volume create"), reason.AssertionNotAllowed)
	want(t, trusted, as("bob", "security multi-admin-verify request approve"), reason.AssertionNotAllowed)
	want(t, trusted, as("root", "security login create"), reason.AssertionNotAllowed)

	both := as("alice", "volume create")
	both.SessionToken = s.alice.Token
	wantError(t, trusted, both, reason.InvalidArgument)

	id := want(t, trusted, as("alice", "volume delete"), reason.ApprovalRequired).GetDecisionId()
	logged := events(t, s.Suite, func(e *decisionv1.Event) bool { return e.GetDecisionId() == id })
	if len(logged) != 1 || logged[0].GetUsername() != "alice" || logged[0].GetClient() != "trusted" || logged[0].GetAddress() != "192.0.2.7" {
		t.Errorf("the log has %v, want alice, her address and the client", logged)
	}
}

func TestARegisteredCertificateStandsInForAnAPIKey(t *testing.T) {
	s := harness.Start(t)
	public, private, err := ed25519.GenerateKey(rand.Reader)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	conn := s.Dial(tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private})
	q := &question{Operation: "volume show", SessionToken: s.Root().Token}
	wantError(t, conn, q, reason.Unauthenticated)

	_, err = identityv1.NewClientServiceClient(s.Root()).CreateClient(t.Context(), &identityv1.CreateClientRequest{
		Client: &identityv1.Client{Name: "array", Certificate: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))},
	})
	must(t, err)
	want(t, conn, q, reason.Permitted)
	_, err = gatekeeperv1.NewGatekeeperServiceClient(conn).Check(s.As("wrong").Context(t.Context()), q)
	harness.WantReason(t, err, reason.Unauthenticated)
}
