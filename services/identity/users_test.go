package identity_test

import (
	"strings"
	"testing"

	"github.com/google/uuid"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestMisleadingNamesAreRefused(t *testing.T) {
	users := identityv1.NewUserServiceClient(harness.Start(t).Root())
	create := func(name string) error {
		return errOf(users.CreateUser(t.Context(), &identityv1.CreateUserRequest{User: &identityv1.User{Username: name}}))
	}
	for _, name := range []string{
		uuid.NewString(), "a\nb", "a\u200bb", "a\u202eb", "a,b", "group/a", `a\b`, `a"b`, "a\u2019b", "-a", "\u2013a", " a", "a ",
		"a*", "!a", "a|b", "<a", "a..b", "a\uff0fb", "a\uff0cb", "a\u2025b", ".", strings.Repeat("a", 257),
	} {
		if err := create(name); !reason.InvalidArgument.Is(err) {
			t.Errorf("%+q gave %v", name, err)
		}
	}
	for _, name := range []string{"Zo\u00eb", "a.b-c@example.test", "two words", strings.Repeat("\u00e9", 256)} {
		must(t, create(name))
	}
	harness.WantReason(t, create("ZOE\u0308"), reason.AlreadyExists)
}

func TestRootCannotBeDeletedOrDenied(t *testing.T) {
	alice := harness.Start(t).AddUser("alice", "root_access")
	_, err := identityv1.NewUserServiceClient(alice).DeleteUser(t.Context(), &identityv1.DeleteUserRequest{Username: "ROOT"})
	harness.WantReason(t, err, reason.SystemDefined)
	harness.WantReason(t, updateUser(t, alice, &identityv1.User{Username: "root", DenyAccess: true}), reason.SystemDefined)
}

func TestDenyingOrDeletingAUserEndsTheirSessionsForGood(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddUser("alice", "storage")
	for _, deny := range []bool{true, false} {
		must(t, updateUser(t, s.Root(), &identityv1.User{Username: "alice", DenyAccess: deny}, "deny_access"))
		harness.WantReason(t, whoAmI(t, alice), reason.Unauthenticated)
	}
	alice = s.SignIn("alice", harness.Password)
	users := identityv1.NewUserServiceClient(s.Root())
	must(t, errOf(users.DeleteUser(t.Context(), &identityv1.DeleteUserRequest{Username: "alice"})))
	namesake := &identityv1.User{Username: "alice", Groups: []string{"alice-group"}}
	must(t, errOf(users.CreateUser(t.Context(), &identityv1.CreateUserRequest{User: namesake})))
	harness.WantReason(t, whoAmI(t, alice), reason.Unauthenticated)
	harness.WantReason(t, signIn(t, s, "alice", harness.Password), reason.SignInFailed)
}

func TestPermissionsAddUpAndOneReadOnlyGroupRestrictsAll(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddUser("alice", "storage")
	users, groups := identityv1.NewUserServiceClient(s.Root()), identityv1.NewGroupServiceClient(s.Root())
	auditors := &identityv1.Group{Name: "auditors", Permissions: []string{"ILM"}, ReadOnly: true}
	must(t, errOf(groups.CreateGroup(t.Context(), &identityv1.CreateGroupRequest{Group: auditors})))
	must(t, errOf(groups.CreateGroup(t.Context(), &identityv1.CreateGroupRequest{Group: &identityv1.Group{Name: "copy"}, CopyFrom: "auditors"})))
	must(t, updateUser(t, s.Root(), &identityv1.User{Username: "alice", Groups: []string{"alice-group", "COPY", "copy"}}))
	if got := alice.Check("volume delete", "volume", "vol1").GetReason(); got != reason.ReadOnly.Name {
		t.Errorf("in a read-only group: %s", got)
	}
	bob, err := users.CreateUser(t.Context(), &identityv1.CreateUserRequest{User: &identityv1.User{Username: "bob"}, CopyFrom: "alice"})
	must(t, err)
	wantList(t, bob.GetGroups(), "alice-group", "copy")
	wantList(t, bob.GetPermissions(), "ilm", "storage")

	must(t, errOf(groups.DeleteGroup(t.Context(), &identityv1.DeleteGroupRequest{Name: "copy"})))
	if got := alice.Check("volume delete", "volume", "vol1").GetReason(); got != reason.Permitted.Name {
		t.Errorf("once that group is gone: %s", got)
	}
}

func TestUnknownGroupsAndPermissionsGetASuggestion(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("alice", "storage")
	_, err := identityv1.NewGroupServiceClient(s.Root()).UpdateGroup(t.Context(), &identityv1.UpdateGroupRequest{
		Group: &identityv1.Group{Name: "alice-group", Permissions: []string{"storag"}},
	})
	if got := harness.WantReason(t, err, reason.UnknownPermission); !strings.Contains(got.Message, `"storage"`) {
		t.Error(got)
	}
	err = updateUser(t, s.Root(), &identityv1.User{Username: "alice", Groups: []string{"alice-grop"}})
	if got := harness.WantReason(t, err, reason.UnknownGroup); !strings.Contains(got.Message, `"alice-group"`) {
		t.Error(got)
	}
}

func setPassword(t *testing.T, by *harness.Actor, name, present, next string) error {
	request := &identityv1.SetPasswordRequest{Username: name, CurrentPassword: present, NewPassword: next}
	return errOf(identityv1.NewUserServiceClient(by).SetPassword(t.Context(), request))
}

func TestANewPasswordEndsTheOtherSessions(t *testing.T) {
	s := harness.Start(t)
	alice, elsewhere := s.AddUser("alice", "storage"), s.SignIn("alice", harness.Password)
	wantSetByOther := func(want bool) {
		t.Helper()
		if got := current(t, s).User(policy.Cluster, "alice").GetPasswordSetByOther(); got != want {
			t.Errorf("password_set_by_other is %v", got)
		}
	}
	harness.WantReason(t, setPassword(t, alice, "alice", "", "her-own-choice"), reason.InvalidArgument)
	harness.WantReason(t, setPassword(t, alice, "", harness.Password, "short"), reason.InvalidArgument)
	must(t, setPassword(t, alice, "", harness.Password, harness.Password))
	wantSetByOther(true)
	must(t, setPassword(t, alice, "", harness.Password, "her-own-choice"))
	wantSetByOther(false)
	must(t, whoAmI(t, alice))
	harness.WantReason(t, whoAmI(t, elsewhere), reason.Unauthenticated)
	harness.WantReason(t, signIn(t, s, "alice", harness.Password), reason.SignInFailed)

	must(t, setPassword(t, s.Root(), "alice", "", "chosen-by-root"))
	wantSetByOther(true)
	harness.WantReason(t, whoAmI(t, alice), reason.Unauthenticated)
	must(t, signIn(t, s, "alice", "chosen-by-root"))
}

func TestASessionGetsFiveGuessesAtThePresentPassword(t *testing.T) {
	s := harness.Start(t)
	stolen := s.AddUser("alice", "storage")
	for range 5 {
		harness.WantReason(t, setPassword(t, stolen, "", wrongPassword, "another-password"), reason.WrongPassword)
	}
	harness.WantReason(t, setPassword(t, stolen, "", harness.Password, "another-password"), reason.RateLimited)
	must(t, setPassword(t, s.SignIn("alice", harness.Password), "", harness.Password, "another-password"))
}
