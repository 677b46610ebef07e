package trust_test

import (
	"testing"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/trust"
)

func TestScopesAreIndependent(t *testing.T) {
	s := harness.Start(t)
	root, tenant := admin{t, s.Root()}, admin{t, s.AddTenant("vs1")}
	tenant.must(tenant.changeComponent(&trustv1.Component{Name: policy.TrustedDevice, Weight: proto.Int32(60)}))
	tenant.wantScore(25)
	root.wantScore(50)
	harness.WantReason(t, tenant.modify(&trustv1.Settings{Tenant: policy.Cluster, State: trustv1.State_STATE_VISIBILITY}), reason.OutsideTenant)
	harness.WantReason(t, tenant.restrict(&trustv1.Rule{Operation: "volume"}), reason.OutsideTenant)
	harness.WantReason(t, tenant.enforce(0, 90), reason.WouldLockOut)
	root.must(root.modify(&trustv1.Settings{Tenant: "vs1", State: trustv1.State_STATE_ENFORCED}))

	for who, want := range map[admin]int{root: 4, tenant: 2} {
		var got int
		for r := (&trustv1.ListComponentsRequest{PageSize: 1}); got == 0 || r.GetPageToken() != ""; got++ {
			list, err := trustv1.NewComponentServiceClient(who).ListComponents(t.Context(), r)
			who.must(err)
			r.PageToken = list.GetNextPageToken()
		}
		if got != want {
			t.Errorf("the root of %q sees %d components, want %d", who.Tenant, got, want)
		}
	}
}

func TestSelfServiceShowsOnlyOnesOwnScore(t *testing.T) {
	s := harness.Start(t)
	s.AddTenantUser(s.AddTenant("vs1"), "alice", "storage")
	root, alice := admin{t, s.Root()}, admin{t, s.AddUser("alice", "storage")}
	alice.wantScore(50)
	for _, other := range [][2]string{{"", "root"}, {"vs1", "alice"}} {
		_, err := alice.scoreOf(other[0], other[1])
		harness.WantReason(t, err, reason.PermissionDenied)
		_, err = root.scoreOf(other[0], other[1])
		root.must(err)
	}
}

func TestNamesResolveInTheScopeThatIsNamed(t *testing.T) {
	s := harness.Start(t)
	s.AddTenantUser(s.AddTenant("vs1"), "alice", "storage")
	s.AddUser("ALICE", "root_access")
	s.Protect("security dynamic-authorization group create", "")
	s.EnableApproval(1, "root", "ALICE")
	root := admin{t, s.Root()}
	index := harness.HeldAs(root.cover(&trustv1.Group{Tenant: "vs1", Name: "Alice-Group", ExcludedUsernames: []string{"Alice"}}))
	request, err := approvalv1.NewRequestServiceClient(root).GetRequest(t.Context(), &approvalv1.GetRequestRequest{Index: index})
	if want := "-vserver vs1 -excluded-usernames alice -name alice-group"; err != nil || request.GetQuery() != want {
		t.Errorf("got %v, %v; want %q", request, err, want)
	}
}

func TestDirectoryRuleCoversWholeWordsAndBindsImports(t *testing.T) {
	s := harness.Start(t)
	root := admin{t, s.Root()}
	load := func(operations string) error {
		_, err := gatekeeperv1.NewCatalogServiceClient(root).ImportCatalog(t.Context(),
			&gatekeeperv1.ImportCatalogRequest{Yaml: "{name: zfs, operations: [" + operations + "]}"})
		return err
	}
	root.must(load("{name: zfs pool destroy}, {name: zfs poolside}"))
	harness.WantReason(t, root.restrict(&trustv1.Rule{Operation: "zfs poo"}), reason.UnknownOperation)
	root.must(root.restrict(&trustv1.Rule{Operation: "ZFS  pool"}))
	v := currentView(t, s)
	for operation, want := range map[string]string{"zfs pool destroy": "zfs pool", "zfs poolside": ""} {
		if got := v.Restriction(policy.Cluster, v.Catalog().Get(operation), &decisionv1.Call{}); got != want {
			t.Errorf("%s is restricted by %q, want %q", operation, got, want)
		}
	}
	harness.WantReason(t, load("{name: zfs pool destroy, read_only: true}"), reason.InUse)
	root.must(load("{name: zfs pool destroy}"))
}

func TestConfigurationOfDeletedTenantsAndUsersIsRemoved(t *testing.T) {
	s := harness.Start(t)
	root := admin{t, s.Root()}
	s.AddTenant("vs1")
	s.AddUser("bob", "storage")
	for _, scope := range []string{"", "vs1"} {
		root.must(root.modify(&trustv1.Settings{Tenant: scope, State: trustv1.State_STATE_VISIBILITY}))
		root.must(root.restrict(&trustv1.Rule{Tenant: scope, Operation: "volume"}))
		root.must(root.changeComponent(&trustv1.Component{Tenant: scope, Name: policy.TrustedDevice, Weight: proto.Int32(1)}))
		root.must(root.reset(scope, "root", policy.AuthenticationHistory))
	}
	root.must(root.cover(&trustv1.Group{Name: "bob-group", ExcludedUsernames: []string{"bob", "root"}}))
	_, err := identityv1.NewTenantServiceClient(root).DeleteTenant(t.Context(), &identityv1.DeleteTenantRequest{Name: "vs1"})
	root.must(err)
	_, err = identityv1.NewUserServiceClient(root).DeleteUser(t.Context(), &identityv1.DeleteUserRequest{Username: "bob"})
	root.must(err)
	root.must(trust.New(trust.Config{Store: s.Store, Now: s.Clock.Now}).RemoveOrphans(t.Context()))

	v := currentView(t, s)
	group := policy.TrustGroups.Get(v.Snapshot, policy.Scoped(policy.Cluster, v.Group(policy.Cluster, "bob-group").GetId()))
	got := [...]int{
		policy.TrustSettings.Len(v.Snapshot), policy.TrustRules.Len(v.Snapshot), policy.TrustComponents.Len(v.Snapshot),
		policy.ScoreResets.Len(v.Snapshot), len(group.GetExcludedUserIds()),
	}
	if got != [...]int{1, 1, 1, 1, 1} || !v.Scores(policy.Cluster) {
		t.Errorf("settings, rules, components, resets and exclusions number %v; want only the cluster's one of each", got)
	}
}
