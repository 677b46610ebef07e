package identity_test

import (
	"crypto/rand"
	"crypto/rsa"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestAKeyProofServesOneSignInOfOneUser(t *testing.T) {
	s := harness.Start(t)
	key, sessions := s.AddUser("alice", "root_access").AddKey(), identityv1.NewSessionServiceClient(s.Conn)
	must(t, addKey(t, s.Root(), "", key.PublicKey()))
	used, renamed, late := s.KeySignIn("", "alice", key), s.KeySignIn("", "alice", key), s.KeySignIn("", "alice", key)
	session, err := sessions.CreateSession(t.Context(), used)
	must(t, err)
	if !session.GetSession().GetTrustedDevice() {
		t.Error("a proven key is no trusted device")
	}
	renamed.Username = "root"
	for _, r := range []*identityv1.CreateSessionRequest{used, renamed, s.KeySignIn("", "alice", s.NewKey()), s.KeySignIn("", "nobody", key)} {
		harness.WantReason(t, errOf(sessions.CreateSession(t.Context(), r)), reason.SignInFailed)
	}
	s.Clock.Advance(2 * time.Minute)
	harness.WantReason(t, errOf(sessions.CreateSession(t.Context(), late)), reason.SignInFailed)
	s.SignInWithKey("alice", key)
	failSignIn(t, s, "alice", 5)
	harness.WantReason(t, errOf(sessions.CreateSession(t.Context(), s.KeySignIn("", "alice", key))), reason.SignInFailed)
}

func TestDeletingAKeyEndsItsSessionsForGood(t *testing.T) {
	s := harness.Start(t)
	root := s.Root()
	key := root.AddKey()
	byKey, byOther := s.SignInWithKey("root", key), s.SignInWithKey("root", root.AddKey())
	must(t, errOf(identityv1.NewPublicKeyServiceClient(root).DeletePublicKey(t.Context(),
		&identityv1.DeletePublicKeyRequest{Fingerprint: ssh.FingerprintSHA256(key.PublicKey())})))
	must(t, addKey(t, root, "", key.PublicKey()))
	harness.WantReason(t, whoAmI(t, byKey), reason.Unauthenticated)
	must(t, whoAmI(t, byOther))
}

func TestWeakAndPrivateKeysAreRefused(t *testing.T) {
	s := harness.Start(t)
	private, err := rsa.GenerateKey(rand.Reader, 1024)
	must(t, err)
	weak, err := ssh.NewPublicKey(private.Public())
	must(t, err)
	harness.WantReason(t, addKey(t, s.Root(), "", weak), reason.InvalidArgument)
	const body = "b3BlbnNzaC1rZXktdjEAAAAABG5vbmU"
	for _, pasted := range []string{body, "-----BEGIN OPENSSH PRIVATE KEY-----\n" + body} {
		_, err = identityv1.NewPublicKeyServiceClient(s.Root()).CreatePublicKey(t.Context(), &identityv1.CreatePublicKeyRequest{PublicKey: pasted})
		if refusal := harness.WantReason(t, err, reason.InvalidArgument); strings.Contains(refusal.Message+stored(t, s), body) {
			t.Error("the private key was repeated or stored")
		}
	}
}
