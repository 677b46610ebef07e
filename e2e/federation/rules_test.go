//go:build e2e

package federation

import (
	"slices"
	"strings"
	"testing"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

func deleteVolume(t *testing.T, by *harness.Actor, volume string, want decisionv1.Outcome) int32 {
	t.Helper()
	decision := by.Check("volume delete", "vserver", "vs0", "volume", volume)
	if decision.GetOutcome() != want {
		t.Fatalf("%s deleting %s: %v (%s), want %v", by.Name, volume, decision.GetOutcome(), decision.GetMessage(), want)
	}
	return decision.GetRequest().GetIndex()
}

const (
	permit = decisionv1.Outcome_OUTCOME_PERMIT
	deny   = decisionv1.Outcome_OUTCOME_DENY
	hold   = decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED
)

func leavingANestedGroupTakesRightsAndVotes(t *testing.T, p peer) {
	s := newScene(t, p)
	alice := s.AddUser("alice", "storage")
	must(t, s.importGroup(s.root, s.dept, "root_access"))
	s.Protect("volume delete", "-volume prod*")
	s.EnableApproval(1, "federated-group/"+s.dept)
	ann := s.SignIn(s.ann, password)
	deleteVolume(t, ann, "scratch", permit)
	ann.Approve(deleteVolume(t, alice, "prod1", hold))
	deleteVolume(t, alice, "prod1", permit)
	ann.Approve(deleteVolume(t, alice, "prod2", hold))

	s.leave(s.ann, s.team)
	if changes := s.wantSync(succeeded).GetSyncChanges(); changes != 1 {
		t.Errorf("the sync wrote %d users, want 1", changes)
	}
	deleteVolume(t, ann, "scratch", deny)
	deleteVolume(t, alice, "prod2", hold)
	s.wantAlert("")

	s.leave(s.cat, s.dept)
	s.wantSync(succeeded)
	s.wantAlert(policy.AlertQuorumUnreachable)
}

func outageRemovesNobodyAndSparesLocalUsers(t *testing.T, p peer) {
	s := newScene(t, p)
	must(t, s.importGroup(s.root, s.dept, "storage"))
	ann := s.SignIn(s.ann, password)

	s.relay.silent.Store(true)
	answer := make(chan error, 1)
	go func() { answer <- s.trySignIn("", s.ann, password) }()
	<-s.relay.stalled
	s.SignIn("root", harness.RootPassword)
	if len(answer) > 0 {
		t.Error("the local sign-in waited for the federated one")
	}
	harness.WantReason(t, <-answer, reason.DirectoryUnavailable)

	s.relay.mend()
	s.relay.budget.Store(0)
	for range 6 {
		harness.WantReason(t, s.trySignIn("", s.ann, password), reason.DirectoryUnavailable)
	}
	s.wantSync(syncFailed)
	s.wantAlert(policy.AlertSyncFailure)
	deleteVolume(t, ann, "vol1", permit)

	s.relay.mend()
	s.SignIn(s.ann, password) // Seven failures would have locked her out.
	s.Clock.Advance(2 * time.Minute)
	s.await("the periodic sync", func() bool { return s.source(s.root).GetSyncState() == succeeded })
	s.wantAlert("")
}

func cutShortOrEmptyReadRemovesNobody(t *testing.T, p peer) {
	s := newScene(t, p)
	must(t, s.importGroup(s.root, s.dept, "storage"))
	ann := s.SignIn(s.ann, password)
	s.relay.budget.Store(4000) // The handshake and the bind fit, and the entries do not.
	s.wantSync(syncFailed)
	deleteVolume(t, ann, "vol1", permit)

	s.relay.mend()
	// Each base DN in turn holds one entry when it is saved, and none when it is read again.
	people, groups := s.isolate(s.ann), s.isolate(s.dept)
	must(t, s.modify(s.root, &identityv1.IdentitySource{UserBaseDn: people}))
	s.wantSync(succeeded)
	s.moveTo(s.ann, base)
	s.wantSync(syncFailed)
	deleteVolume(t, ann, "vol1", permit)

	s.join(s.ann, s.dept)
	must(t, s.modify(s.root, &identityv1.IdentitySource{UserBaseDn: base, GroupBaseDn: groups}))
	s.wantSync(succeeded)
	s.moveTo(s.dept, base)
	s.wantSync(syncFailed)
	deleteVolume(t, ann, "vol1", permit)
}

func spellingsOfANameAreOneUserWithOneLock(t *testing.T, p peer) {
	s := newScene(t, p)
	harness.WantReason(t, s.trySignIn("", s.ben, password), reason.SignInFailed) // No group of his is imported.
	must(t, s.importGroup(s.root, s.dept, "storage"))
	id := s.whoIs(s.SignIn(s.ann, password))
	spellings := []string{strings.ToUpper(s.ann), "federated-user/" + s.ann}
	if p.activeDirectory {
		spellings = append(spellings, s.ann+".upn@example.test", `EXAMPLE\`+s.ann)
	}
	for _, name := range spellings {
		if got := s.whoIs(s.SignIn(name, password)); got != id {
			t.Errorf("%s is the user %s, want %s", name, got, id)
		}
	}
	if s.trySignIn("", s.ben, "") == nil {
		t.Error("an empty password signed in")
	}
	unknown := harness.WantReason(t, s.trySignIn("", "nobody*", password), reason.SignInFailed)
	for i := range 5 {
		if wrong := harness.WantReason(t, s.trySignIn("", spellings[i%len(spellings)], "wrong"), reason.SignInFailed); wrong.Message != unknown.Message {
			t.Errorf("a wrong password is told %q, and an unknown name %q", wrong.Message, unknown.Message)
		}
	}
	harness.WantReason(t, s.trySignIn("", s.ann, password), reason.SignInFailed)

	if s.whoIs(s.AddUser(s.cat, "storage")) == s.whoIs(s.SignIn("federated-user/"+s.cat, password)) {
		t.Error("a local and a federated user of one name are one person")
	}
	harness.WantReason(t, s.trySignIn("", s.cat, password), reason.SignInFailed)
}

func movedUserKeepsRightsAndRemovedUserLosesSessions(t *testing.T, p peer) {
	s := newScene(t, p)
	must(t, s.importGroup(s.root, s.dept, "storage"))
	ann, ben, cat := s.SignIn(s.ann, password), s.SignIn(s.ben, password), s.SignIn(s.cat, password)
	moved := s.move(s.ann)
	s.remove(s.ben)
	s.wantSync(succeeded)
	deleteVolume(t, ann, "vol1", permit)
	if s.whoIs(s.SignIn(moved, password)) != s.whoIs(ann) || s.whoIs(ben) != "" {
		t.Error("want the moved user to be the same, and the removed one signed out")
	}
	if changes := s.wantSync(succeeded).GetSyncChanges(); changes != 0 {
		t.Errorf("an unchanged directory rewrote %d users", changes)
	}
	if !p.activeDirectory {
		return // OpenLDAP has no disabled accounts.
	}
	key := cat.AddKey()
	s.SignInWithKey(s.cat, key)
	s.set(s.cat, "userAccountControl", "514")
	_, err := identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(), s.KeySignIn("", s.cat, key))
	harness.WantReason(t, err, reason.SignInFailed)
	harness.WantReason(t, s.trySignIn("", s.cat, password), reason.SignInFailed)
	s.set(moved, "userAccountControl", "514")
	s.wantSync(succeeded)
	s.set(moved, "userAccountControl", "512")
	s.wantSync(succeeded)
	if s.whoIs(ann) != "" || s.whoIs(cat) != "" {
		t.Error("a session outlived the disabling of its user")
	}
}

func trustGroupCoversNestedMembers(t *testing.T, p peer) {
	s := newScene(t, p)
	must(t, s.importGroup(s.root, s.dept, "storage"))
	_, err := trustv1.NewGroupServiceClient(s.root).CreateGroup(t.Context(), &trustv1.CreateGroupRequest{
		Group: &trustv1.Group{Name: "federated-group/" + s.dept, ExcludedUsernames: []string{s.ben}},
	})
	must(t, err)
	v, err := policy.Current(t.Context(), s.Store)
	must(t, err)
	for name, want := range map[string]bool{s.ann: true, s.cat: true, s.ben: false, "root": false} {
		if got := v.Covered(v.User(policy.Cluster, name)); got != want {
			t.Errorf("%s is covered: %t, want %t", name, got, want)
		}
	}
}

func directoryOwnsItsUsersAndMemberships(t *testing.T, p peer) {
	s := newScene(t, p)
	must(t, s.importGroup(s.root, s.dept, "storage"))
	harness.WantReason(t, s.importGroup(s.root, strings.ToUpper(s.dept)), reason.AlreadyExists)
	harness.WantReason(t, s.importGroup(s.root, "no such group"), reason.UnknownGroup)
	ann, err := s.user(s.root, s.ann)
	must(t, err)
	if !ann.GetFederated() || !slices.Equal(ann.GetGroups(), []string{"federated-group/" + s.dept}) {
		t.Errorf("without another sync the user is %v", ann)
	}
	ctx, users := t.Context(), identityv1.NewUserServiceClient(s.root)
	_, err = users.UpdateUser(ctx, &identityv1.UpdateUserRequest{User: &identityv1.User{Username: s.ann, DenyAccess: true}})
	harness.WantReason(t, err, reason.Federated)
	_, err = users.DeleteUser(ctx, &identityv1.DeleteUserRequest{Username: s.ann})
	harness.WantReason(t, err, reason.Federated)
	_, err = users.SetPassword(ctx, &identityv1.SetPasswordRequest{Username: s.ann, NewPassword: harness.Password})
	harness.WantReason(t, err, reason.Federated)
	_, err = users.CreateUser(ctx, &identityv1.CreateUserRequest{User: &identityv1.User{Username: "local", Groups: []string{s.dept}}})
	harness.WantReason(t, err, reason.Federated)
}
