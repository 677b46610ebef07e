package trust_test

import (
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestResetForgetsOneUsersHistoryAndCountingGoesOn(t *testing.T) {
	s := harness.Start(t)
	root, alice, bob := admin{t, s.Root()}, admin{t, s.AddUser("alice", "storage")}, admin{t, s.AddUser("bob", "storage")}
	failSignIn := func(name string) {
		_, err := identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(), &identityv1.CreateSessionRequest{Username: name, Password: "not the password"})
		harness.WantReason(t, err, reason.SignInFailed)
	}
	failSignIn("alice")
	failSignIn("bob")
	harness.WantReason(t, alice.reset("", "alice", policy.AuthenticationHistory), reason.PermissionDenied)
	alice.wantScore(25)

	root.must(root.reset("", "alice", policy.AuthenticationHistory))
	alice.wantScore(50)
	bob.wantScore(25)
	failSignIn("alice")
	alice.wantScore(25)
}
