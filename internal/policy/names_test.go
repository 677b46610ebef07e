package policy_test

import (
	"strings"
	"testing"

	"github.com/google/uuid"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

func TestEveryDirectoryNameLeadsBackToItsAccount(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("bob", "storage")
	first := uuid.NewString()
	names := []string{
		"alone", "bob", "bob-group", "twin", "TWIN", " twin", "", " ", first, "user/bob", "group/bob-group", "federated-user/bob",
		"federated-group/bob", "Doe, Dave", `"quoted"`, "a\x00b", "a", "\u0338x", "ｂｏｂ2", "*", strings.Repeat("long", 100),
	}
	ids := []string{first}
	for range names[1:] {
		ids = append(ids, uuid.NewString())
	}
	err := s.Store.Update(t.Context(), func(tx *store.Tx) error {
		for i, id := range ids {
			policy.Users.Put(tx, id, &identityv1.UserRecord{Id: id, TenantId: "0", Username: names[i], Federated: true, SourceId: "0", DirectoryId: id})
			policy.Groups.Put(tx, id, &identityv1.GroupRecord{Id: id, TenantId: "0", Name: names[i], Federated: true, SourceId: "0", DirectoryId: id})
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	v, err := policy.Current(t.Context(), s.Store)
	if err != nil {
		t.Fatal(err)
	}
	listed := func(name string) string { return text.SplitList(text.JoinList([]string{name}))[0] }
	for _, u := range v.UsersOf(policy.Cluster) {
		name := listed(v.UserName(u))
		if approver, _ := v.Approver(name); v.User(policy.Cluster, name) != u || approver != u || len(name) > 300 {
			t.Errorf("the user %q is shown as %q, which does not lead back", u.GetUsername(), name)
		}
	}
	for _, g := range v.GroupsOf(policy.Cluster) {
		if _, approvers := v.Approver(listed(v.ApproverGroupName(g))); v.Group(policy.Cluster, listed(v.GroupName(g))) != g || approvers != g {
			t.Errorf("the group %q is shown as %q, which does not lead back", g.GetName(), v.GroupName(g))
		}
	}
	for ref, want := range map[string]string{
		"bob": "bob", "Federated-User/BOB": "federated-user/bob", "alone": "federated-user/alone",
		"twin": "", "federated-user/twin": "", "user/alone": "", "user/federated-user/alone": "",
	} {
		if got := v.UserName(v.User(policy.Cluster, ref)); got != want {
			t.Errorf("%q finds %q, want %q", ref, got, want)
		}
	}
}
