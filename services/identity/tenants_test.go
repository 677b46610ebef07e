package identity_test

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

const newRootPassword = "tenant-Secret-8841"

func createTenant(t *testing.T, by *harness.Actor, name string) error {
	request := &identityv1.CreateTenantRequest{Tenant: &identityv1.Tenant{Name: name}, RootPassword: harness.Password}
	return errOf(identityv1.NewTenantServiceClient(by).CreateTenant(t.Context(), request))
}

func modifyTenant(t *testing.T, by *harness.Actor, name string) error {
	request := &identityv1.UpdateTenantRequest{Tenant: &identityv1.Tenant{Name: name, UseOwnIdentitySource: true}}
	return errOf(identityv1.NewTenantServiceClient(by).UpdateTenant(t.Context(), request))
}

func deleteTenant(t *testing.T, by *harness.Actor, name string) error {
	return errOf(identityv1.NewTenantServiceClient(by).DeleteTenant(t.Context(), &identityv1.DeleteTenantRequest{Name: name}))
}

func changeRootPassword(t *testing.T, by *harness.Actor, name string) error {
	request := &identityv1.ChangeTenantRootPasswordRequest{Name: name, NewPassword: newRootPassword}
	return errOf(identityv1.NewTenantServiceClient(by).ChangeTenantRootPassword(t.Context(), request))
}

func TestTenantIsKnownByItsNameAndItsAccountID(t *testing.T) {
	s := harness.Start(t)
	s.AddTenant("Vs0")
	must(t, modifyTenant(t, s.Root(), "VS0"))
	list, err := identityv1.NewTenantServiceClient(s.Root()).ListTenants(t.Context(), &identityv1.ListTenantsRequest{})
	must(t, err)
	if len(list.GetTenants()) != 1 {
		t.Fatalf("got %v, want the one tenant and not the cluster", list)
	}
	got := list.GetTenants()[0]
	if got.GetName() != "Vs0" || !got.GetUseOwnIdentitySource() || !regexp.MustCompile(`^[1-9]\d{19}$`).MatchString(got.GetAccountId()) {
		t.Errorf("got %v", got)
	}
	s.SignInTo(got.GetAccountId(), "root", harness.Password)
	failSignIn(t, s, "root", 1)
	harness.WantReason(t, signIn(t, s, "root", harness.Password), reason.SignInFailed)
}

func TestTenantNameCannotPassForAnotherAccount(t *testing.T) {
	s := harness.Start(t)
	s.AddTenant("vs0")
	for _, name := range []string{"0", "42", "12345678901234567890", " ", "vs*"} {
		harness.WantReason(t, createTenant(t, s.Root(), name), reason.InvalidArgument)
	}
	for _, name := range []string{"VS0", "Cluster"} {
		harness.WantReason(t, createTenant(t, s.Root(), name), reason.AlreadyExists)
	}
}

func TestTenantCommandsNeverReachTheCluster(t *testing.T) {
	s := harness.Start(t)
	for _, name := range []string{"0", " 0", "CLUSTER", " "} {
		harness.WantReason(t, modifyTenant(t, s.Root(), name), reason.SystemDefined)
		harness.WantReason(t, deleteTenant(t, s.Root(), name), reason.SystemDefined)
		harness.WantReason(t, changeRootPassword(t, s.Root(), name), reason.SystemDefined)
	}
	must(t, signIn(t, s, "root", harness.RootPassword))
}

func TestChangingATenantsRootPasswordTakesItsOwnPermission(t *testing.T) {
	s := harness.Start(t)
	alice, bob := s.AddUser("alice", "tenant_accounts"), s.AddUser("bob", "change_tenant_root_password")
	harness.WantReason(t, createTenant(t, bob, "vs0"), reason.PermissionDenied)
	must(t, createTenant(t, alice, "vs0"))
	root := s.SignInTo("vs0", "root", harness.Password)
	harness.WantReason(t, changeRootPassword(t, alice, "vs0"), reason.PermissionDenied)
	must(t, changeRootPassword(t, bob, "vs0"))
	harness.WantReason(t, whoAmI(t, root), reason.Unauthenticated)
	s.SignInTo("vs0", "root", newRootPassword)
}

func TestApproverGetsNoTenantsRootAlone(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddUser("alice", "root_access")
	s.AddUser("bob", "root_access")
	s.EnableApproval(1, "alice", "bob")
	must(t, createTenant(t, s.Root(), "vs0"))
	harness.WantReason(t, createTenant(t, alice, "vs1"), reason.ApprovalRequired)
	harness.WantReason(t, modifyTenant(t, alice, "vs0"), reason.ApprovalRequired)
	harness.WantReason(t, changeRootPassword(t, alice, "vs0"), reason.ApprovalRequired)
}

func TestRecreatedTenantInheritsRulesButNoApproval(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddUser("alice", "root_access")
	s.AddUser("bob", "root_access")
	old := s.AddTenant("vs0")
	s.Protect("volume delete", "-vserver vs0")
	s.EnableApproval(1, "alice", "bob")
	index := old.Check("volume delete", "volume", "vol1").GetRequest().GetIndex()
	alice.Approve(index)

	must(t, deleteTenant(t, s.Root(), "vs0"))
	harness.WantReason(t, whoAmI(t, old), reason.Unauthenticated)
	if d := s.AddTenant("vs0").Check("volume delete", "volume", "vol1"); d.GetReason() != reason.ApprovalRequired.Name || d.GetRequest().GetIndex() == index {
		t.Errorf("got %v, want a new request", d)
	}
	request, err := approvalv1.NewRequestServiceClient(alice).GetRequest(t.Context(), &approvalv1.GetRequestRequest{Index: index})
	if err != nil || request.GetState() != approvalv1.State_STATE_EXPIRED {
		t.Errorf("got %v, %v; want the old request expired", request, err)
	}
}

func TestDeletedTenantLeavesNoRecordBehind(t *testing.T) {
	s := harness.Start(t)
	doomed, kept := s.AddTenant("vs0"), s.AddTenant("vs1")
	for i := range store.MaxWrites / 3 { // More than one transaction can erase.
		s.AddTenantUser(doomed, fmt.Sprint("user", i), "storage")
	}
	v := current(t, s)
	ids := []string{v.Tenant("vs0").GetId()}
	for _, u := range v.UsersOf(ids[0]) {
		ids = append(ids, u.GetId())
	}
	must(t, deleteTenant(t, s.Root(), "vs0"))

	s.Restart() // The purge runs as soon as a replica leads.
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for v = current(t, s); policy.Sessions.Len(v.Snapshot) > 2; v = current(t, s) {
		select {
		case <-s.Store.Changed(v.Snapshot):
		case <-ctx.Done():
			t.Fatal("the sessions were not purged")
		}
	}
	all, err := s.Etcd.Get(ctx, store.Prefix, clientv3.WithPrefix())
	must(t, err)
	mention := regexp.MustCompile(strings.Join(ids, "|"))
	for _, kv := range all.Kvs {
		if strings.Contains(string(kv.Key), "/identity/") && (mention.Match(kv.Key) || mention.Match(kv.Value)) {
			t.Errorf("%s is left", kv.Key)
		}
	}
	must(t, whoAmI(t, kept))
	s.SignInTo("vs1", "root", harness.Password)
}
