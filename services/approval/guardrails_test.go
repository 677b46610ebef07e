package approval_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestGuardRailsHoldWhatTheyNameAndNoMore(t *testing.T) {
	t.Parallel()
	storage := []string{"storage"}
	heldForAll := []act{
		addAccount("new", "", "officers"), addAccount("new", "dave"), setTeams("former", "storage", "officers"),
		setTeams("bob"), setTeams("bob", "bob-group", "frozen"), setDenied("dave", true), editAccount(&identityv1.User{Username: "dave"}, "*"),
		dropAccount("bob"), dropAccount("dave"), resetPassword("bob"), resetPassword("dave"),
		editTeam(&identityv1.Group{Name: "officers", DisplayName: "Officers"}), editTeam(&identityv1.Group{Name: "bob-group", ReadOnly: true}),
		dropTeam("bob-group"), &trustv1.UpdateSettingsRequest{Settings: &trustv1.Settings{SuppressionInterval: durationpb.New(0)}},
	}
	heldForApprovers := []act{
		addAccount("new", ""), addAccount("copy", "alice"), setTeams("alice", "storage", "bob-group"), setTeams("spare", "storage"),
		setDenied("former", false), resetPassword("alice"),
		addTeam(&identityv1.Group{Name: "new", Permissions: storage}, ""), addTeam(&identityv1.Group{Name: "copy"}, "storage"),
		editTeam(&identityv1.Group{Name: "storage", Permissions: []string{"storage", "root_access"}}),
		editTeam(&identityv1.Group{Name: "thawing"}, "read_only"), dropTeam("frozen"),
	}
	heldForNobody := []act{
		editAccount(&identityv1.User{Username: "bob", FullName: "Bob"}), setTeams("alice"), setDenied("alice", true), dropAccount("alice"),
		addTeam(&identityv1.Group{Name: "empty"}, ""), editTeam(&identityv1.Group{Name: "storage", Permissions: storage, DisplayName: "Storage"}),
		editTeam(&identityv1.Group{Name: "storage"}, "permissions"), dropTeam("storage"), &identityv1.DeleteClientRequest{Name: "array"},
		&identityv1.SetPasswordRequest{CurrentPassword: harness.RootPassword, NewPassword: resetTo}, setTeams("root"),
	}
	for _, role := range rootRoles {
		t.Run(role.name, func(t *testing.T) {
			o := newOffice(t, role.approves)
			o.must(o.root, addTeam(&identityv1.Group{Name: "thawing", ReadOnly: true}, ""))
			expect := func(acts []act, held bool) {
				for _, a := range acts {
					if err := o.do(o.root, a); held && !reason.ApprovalRequired.Is(err) || !held && err != nil {
						t.Errorf("%T{%v}: got %v, want held to be %t", a, a, err, held)
					}
				}
			}
			expect(heldForAll, true)
			expect(heldForApprovers, role.approves)
			expect(heldForNobody, false)
		})
	}
}

func TestOneRequestMustSatisfyBothRuleAndGuardRail(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	erin := o.AddUser("erin", "root_access")
	o.AddUser("frank", "root_access")
	o.together(o.root, o.bob,
		&approvalv1.CreateApprovalGroupRequest{ApprovalGroup: &approvalv1.ApprovalGroup{Name: "helpdesk", Approvers: []string{"erin", "frank"}}},
		addRule(&approvalv1.Rule{Operation: "security login password", ApprovalGroups: []string{"helpdesk"}}))
	for name, voters := range map[string][]*harness.Actor{"carol": {erin, o.bob}, "dave": {o.bob, erin}} {
		index := o.held(o.root, resetPassword(name))
		for _, voter := range voters {
			if again := o.held(o.root, resetPassword(name)); again != index {
				t.Fatalf("got request %d beside %d", again, index)
			}
			voter.Approve(index)
		}
		o.must(o.root, resetPassword(name))
	}
	o.together(o.root, erin, resetPassword("alice"))
}

func TestOnlyItsRequesterUsesAGuardRailRequest(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	o.bob.Approve(o.held(o.root, disableApproval()))
	o.held(o.bob, disableApproval())
	o.held(o.user("carol"), disableApproval())
	o.must(o.root, disableApproval())
}

func TestGuardRailTakesNoPatternRequest(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	pattern := func(operation string) *approvalv1.CreateRequestRequest {
		return &approvalv1.CreateRequestRequest{Request: &approvalv1.Request{Operation: operation}}
	}
	harness.WantReason(t, o.do(o.root, pattern("security multi-admin-verify modify")), reason.NoRule)
	harness.WantReason(t, o.do(o.root, pattern("security login password")), reason.NoRule)

	o.Protect("security login password", "")
	r, err := approvalv1.NewRequestServiceClient(o.root).CreateRequest(t.Context(), pattern("security login password"))
	if err != nil {
		t.Fatal(err)
	}
	o.bob.Approve(r.GetIndex())
	o.held(o.root, resetPassword("carol"))
	o.must(o.root, resetPassword("alice"))
}

func TestNobodyVetoesOrDeletesTheirOwnRemoval(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	carol := o.user("carol")
	o.together(o.root, o.bob, swapApprovers([]string{"root"}, nil))
	for _, removal := range []act{
		dropAccount("CAROL"), setDenied("carol", true), setTeams("carol", "storage"), dropTeam("officers"),
		swapApprovers(nil, []string{"group/officers"}),
		&approvalv1.UpdateApprovalGroupRequest{ApprovalGroup: &approvalv1.ApprovalGroup{Name: harness.ApprovalGroup, Approvers: []string{"bob", "dave"}}},
	} {
		index := o.held(o.root, removal)
		harness.WantReason(t, o.do(carol, &approvalv1.VetoRequestRequest{Index: index}), reason.OwnRemoval)
		harness.WantReason(t, o.do(carol, &approvalv1.DeleteRequestRequest{Index: index}), reason.OwnRemoval)
		o.must(o.bob, &approvalv1.VetoRequestRequest{Index: index})
	}
	for _, other := range []act{resetPassword("carol"), dropAccount("dave"), swapApprovers(nil, []string{"bob"})} {
		o.must(carol, &approvalv1.VetoRequestRequest{Index: o.held(o.root, other)})
	}
}

func TestGuardRailsAreListedAndCannotBeChanged(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	list, err := approvalv1.NewRuleServiceClient(o.root).ListRules(t.Context(), &approvalv1.ListRulesRequest{PageSize: 1000})
	if err != nil {
		t.Fatal(err)
	}
	listed := map[string]bool{}
	for _, rule := range list.GetRules() {
		if rule.GetSystemDefined() && rule.GetCondition() != "" {
			listed[rule.GetOperation()] = true
			harness.WantReason(t, o.do(o.root, dropRule(rule.GetOperation())), reason.SystemDefined)
			harness.WantReason(t, o.do(o.root, setQuery(rule.GetOperation(), "-name none")), reason.SystemDefined)
		}
	}
	for name, e := range catalog.Builtin().All() {
		if listed[name] != e.HasGuardRail() {
			t.Errorf("%q is listed: %t, and has a guard rail: %t", name, listed[name], e.HasGuardRail())
		}
	}
	// A rule of its own that matches nothing takes nothing away.
	o.Protect("security login delete", "-username none")
	o.held(o.root, dropAccount("bob"))
}

func TestTwoApproversCanMakeEveryGuardedChange(t *testing.T) {
	t.Parallel()
	o := &office{Suite: harness.Start(t), t: t}
	alice, bob := o.AddUser("alice", "root_access"), o.AddUser("bob", "root_access")
	o.EnableApproval(1, "alice", "bob")
	changes := []act{
		addTeam(&identityv1.Group{Name: "staff", Permissions: []string{"storage"}, ReadOnly: true}, ""),
		addAccount("carol", "", "staff"), resetPassword("carol"), setTeams("carol", "alice-group"), dropTeam("staff"),
		editTeam(&identityv1.Group{Name: "bob-group", DisplayName: "Bob's"}),
		addClient("array"), &identityv1.RotateClientKeyRequest{Name: "array"},
		&identityv1.UpdateClientRequest{Client: &identityv1.Client{Name: "array"}, UpdateMask: maskOf("assert_users")}, importPools("name"),
		addRule(&approvalv1.Rule{Operation: "pool delete"}), setQuery("pool delete", "-pool prod"), dropRule("pool delete"),
		&approvalv1.CreateApprovalGroupRequest{ApprovalGroup: &approvalv1.ApprovalGroup{Name: "spare", Approvers: []string{"alice"}}},
		&approvalv1.UpdateApprovalGroupRequest{ApprovalGroup: &approvalv1.ApprovalGroup{Name: "spare", Approvers: []string{"bob", "carol"}}},
		addAccount("dave", "alice"), swapApprovers([]string{"dave"}, nil), dropAccount("dave"),
		&approvalv1.DeleteApprovalGroupRequest{Name: "spare"},
		&trustv1.UpdateSettingsRequest{Settings: &trustv1.Settings{SuppressionInterval: durationpb.New(0)}},
		&approvalv1.UpdateSettingsRequest{Settings: &approvalv1.Settings{RequiredApprovers: proto.Int32(1)}},
		swapApprovers([]string{"carol"}, []string{"bob"}),
	}
	o.together(alice, bob, changes...)

	index := o.held(alice, disableApproval())
	harness.WantReason(t, o.do(bob, &approvalv1.ApproveRequestRequest{Index: index}), reason.NotApprover)
	o.together(alice, o.SignIn("carol", resetTo), disableApproval())
}

func TestNomineeCannotBeTakenOverOnceTheApproversAreAsked(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	for _, c := range []struct{ nomination, takeover act }{
		{swapApprovers([]string{"alice"}, nil), resetPassword("alice")},
		{setTeams("alice", "storage", "officers"), resetPassword("alice")},
		{swapApprovers([]string{"group/storage"}, nil), resetPassword("alice")},
		{swapApprovers([]string{"group/storage"}, nil), addAccount("second", "alice")},
		{swapApprovers([]string{"group/storage"}, nil), setTeams("root", "storage")},
	} {
		index := o.held(o.root, c.nomination)
		o.held(o.root, c.takeover)
		o.bob.Approve(index)
		takeover := o.held(o.root, c.takeover)
		o.must(o.root, &approvalv1.DeleteRequestRequest{Index: takeover}, &approvalv1.DeleteRequestRequest{Index: index}, c.takeover)
	}
}

func TestNomineeGainsNoSecondIdentityOnceTheApproversAreAsked(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	for _, c := range []struct{ nomination, gain act }{
		{swapApprovers([]string{"root"}, nil), addAccount("second", "", "storage")},
		{setTeams("root", "officers"), resetPassword("alice")},
		{swapApprovers([]string{"root"}, nil), setDenied("former", false)},
		{swapApprovers([]string{"root"}, nil), &identityv1.CreateTenantRequest{Tenant: &identityv1.Tenant{Name: "blue"}, RootPassword: resetTo}},
	} {
		index := o.held(o.root, c.nomination)
		o.bob.Approve(index)
		gain := o.held(o.root, c.gain)
		o.must(o.root, &approvalv1.DeleteRequestRequest{Index: gain}, &approvalv1.DeleteRequestRequest{Index: index}, c.gain)
	}
}

// The guard commits a change only at the revision of the configuration that it was judged on.
func TestNominationOvertakesChangesThatAreUnderWay(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	overtakes := func(a act) bool {
		before, err := o.Store.Snapshot(t.Context())
		o.held(o.root, a)
		after, failed := o.Store.Snapshot(t.Context())
		if err != nil || failed != nil {
			t.Fatal(err, failed)
		}
		return after.ConfigRevision() != before.ConfigRevision()
	}
	if !overtakes(swapApprovers([]string{"alice"}, nil)) {
		t.Error("a reset of alice's password that was judged before her nomination could commit after it")
	}
	if overtakes(addClient("second")) {
		t.Error("a request that nominates nobody makes every change start over")
	}
}

func TestChangeToATenantsDirectoryIsJudgedAsThatTenants(t *testing.T) {
	t.Parallel()
	o := newOffice(t, false)
	for _, name := range []string{"blue", "green"} {
		o.must(o.root, &identityv1.CreateTenantRequest{Tenant: &identityv1.Tenant{Name: name, UseOwnIdentitySource: true}, RootPassword: resetTo})
	}
	change := func(tenant string) act {
		return &identityv1.UpdateIdentitySourceRequest{IdentitySource: &identityv1.IdentitySource{Tenant: tenant, UserBaseDn: "dc=test"}}
	}
	o.together(o.root, o.bob, addRule(&approvalv1.Rule{Operation: "security identity-source modify", Query: "-vserver blue"}))

	if held := o.bob.Approve(o.held(o.root, change("blue"))); !strings.Contains(held.GetRule(), "-vserver blue") {
		t.Errorf("the change is held by %q, and not by the rule that names its tenant", held.GetRule())
	}
	o.must(o.root, change("green"))
	o.held(o.bob, change("green"))
	o.held(o.root, change(""))
}
