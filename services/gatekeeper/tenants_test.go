package gatekeeper_test

import (
	"testing"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func whoIs(t *testing.T, a *harness.Actor) *identityv1.WhoAmIResponse {
	t.Helper()
	me, err := identityv1.NewSessionServiceClient(a).WhoAmI(t.Context(), &identityv1.WhoAmIRequest{})
	if err != nil {
		t.Fatal(err)
	}
	return me
}

func TestNoSpellingOfItsVserverTakesATenantPastARule(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddUser("alice", "root_access")
	vs0, vs1 := s.AddTenant("vs0"), s.AddTenant("vs1")
	s.Protect("volume delete", "-vserver vs0")
	s.EnableApproval(1, "root", "alice")
	index := vs0.Check("volume delete", "volume", "vol1").GetRequest().GetIndex()
	for _, name := range []string{"vs0", "VS0", whoIs(t, vs0).GetAccountId()} {
		d, err := gatekeeperv1.NewGatekeeperServiceClient(vs0).Check(t.Context(), &gatekeeperv1.CheckRequest{
			Operation: "volume delete", Parameters: map[string]string{"volume": "vol1", "vserver": name}, Object: map[string]string{"vserver": name},
		})
		if err != nil || d.GetReason() != reason.ApprovalRequired.Name || d.GetRequest().GetIndex() != index {
			t.Errorf("-vserver %s: got %v, %v; want request %d", name, d, err, index)
		}
	}
	for _, name := range []string{"vs1", whoIs(t, vs1).GetAccountId(), "cluster", "0", "", "*", "vs0,vs1"} {
		if d := vs0.Check("volume delete", "volume", "vol1", "vserver", name); d.GetReason() != reason.OutsideTenant.Name {
			t.Errorf("-vserver %q: got %v", name, d)
		}
	}
	if d := vs1.Check("volume delete", "volume", "vol1"); d.GetReason() != reason.Permitted.Name {
		t.Errorf("a tenant that no rule names got %v", d)
	}
	alice.Approve(index)
	if d := vs0.Check("volume delete", "volume", "vol1"); d.GetReason() != reason.Approved.Name {
		t.Errorf("after the cluster's approval got %v", d)
	}
}

func TestRuleSelectsATenantHoweverItOrTheClustersUserSpellsIt(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("alice", "root_access")
	vs0, vs1 := s.AddTenant("vs0"), s.AddTenant("vs1")
	s.Protect("volume delete", "-vserver vs0|plain")
	s.Protect("volume snapshot delete", "-vserver VS0")
	s.EnableApproval(1, "root", "alice")
	for name, want := range map[string]reason.Reason{
		"VS0": reason.ApprovalRequired, whoIs(t, vs0).GetAccountId(): reason.ApprovalRequired, "vs1,VS0": reason.ApprovalRequired,
		"VS1": reason.Permitted, whoIs(t, vs1).GetAccountId(): reason.Permitted,
		"PLAIN": reason.Permitted, // No tenant has the name, so it is text.
	} {
		if d := s.Root().Check("volume delete", "volume", "vol1", "vserver", name); d.GetReason() != want.Name {
			t.Errorf("-vserver %s: got %v, want %s", name, d, want.Name)
		}
	}
	if d := vs0.Check("volume snapshot delete", "volume", "vol1", "snapshot", "daily"); d.GetReason() != reason.ApprovalRequired.Name {
		t.Errorf("under a rule that has its name in capitals, the tenant got %v", d)
	}
}

func TestRuleOnAnOwnOperationNarrowsItselfByVserver(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("alice", "root_access")
	s.AddUser("bob", "root_access")
	vs0, vs1 := s.AddTenant("vs0"), s.AddTenant("vs1")
	s.Protect("security login group create", "-vserver VS0|cluster")
	s.EnableApproval(1, "alice", "bob")
	for by, held := range map[*harness.Actor]bool{vs0: true, vs1: false, s.Root(): true} {
		_, err := identityv1.NewGroupServiceClient(by).CreateGroup(t.Context(), &identityv1.CreateGroupRequest{Group: &identityv1.Group{Name: "new"}})
		if held && !reason.ApprovalRequired.Is(err) || !held && err != nil {
			t.Errorf("the root of %q got %v, want held: %t", by.Tenant, err, held)
		}
	}
}

func TestAnotherTenantsSessionIsNotSelfService(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddTenantUser(s.AddTenant("vs0"), "alice", "storage")
	namesake := s.AddTenantUser(s.AddTenant("vs1"), "alice", "storage")
	for owner, want := range map[*harness.Actor]reason.Reason{alice: reason.Permitted, namesake: reason.PermissionDenied} {
		if d := alice.Check("security session delete", "id", whoIs(t, owner).GetSession().GetId()); d.GetReason() != want.Name {
			t.Errorf("the session in %s: got %v, want %s", owner.Tenant, d, want.Name)
		}
	}
}
