//go:build e2e

package federation

import (
	"testing"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/reason"
)

func (s *scene) test(settings *identityv1.IdentitySource) error {
	_, err := identityv1.NewIdentitySourceServiceClient(s.root).TestIdentitySource(s.t.Context(), &identityv1.TestIdentitySourceRequest{IdentitySource: settings})
	return err
}

func settingsAreTestedAndKeepThePasswordHome(t *testing.T, p peer) {
	s := newScene(t, p)
	saved, elsewhere := s.source(s.root), newRelay(t, p.addr)
	must(t, s.test(nil))
	must(t, s.test(&identityv1.IdentitySource{UserBaseDn: p.pick("ou=people,", "cn=Users,") + base}))
	for _, change := range []*identityv1.IdentitySource{
		{Hostname: "127.0.0.1", Port: elsewhere.port}, {Ca: saved.GetCa() + "\n"}, {Tls: identityv1.SourceTls_SOURCE_TLS_NONE},
	} {
		for _, err := range []error{s.test(change), s.modify(s.root, change)} {
			if field := harness.WantReason(t, err, reason.InvalidArgument).Metadata[reason.KeyField]; field != "password" {
				t.Errorf("%v was refused for %q, want for the password", change, field)
			}
		}
	}
	for stage, change := range map[string]*identityv1.IdentitySource{"bind": {Password: "wrong"}, "base DN": {UserBaseDn: "ou=absent," + base}} {
		if got := harness.WantReason(t, s.modify(s.root, change), reason.DirectoryTestFailed).Metadata[reason.KeyStage]; got != stage {
			t.Errorf("the test failed at %q, want at %q", got, stage)
		}
	}
	if now := s.source(s.root); !proto.Equal(now, saved) || now.GetPassword() != "" || elsewhere.connections.Load() > 0 {
		t.Errorf("the source is %v, want it unchanged and its password neither shown nor sent", now)
	}
}

func disablingStopsTrafficAndKeepsSessions(t *testing.T, p peer) {
	s := newScene(t, p)
	must(t, s.importGroup(s.root, s.dept, "storage"))
	ann, connections := s.SignIn(s.ann, password), s.relay.connections.Load()
	must(t, s.modify(s.root, &identityv1.IdentitySource{}, "enabled"))
	harness.WantReason(t, s.trySignIn("", s.ann, password), reason.SignInFailed)
	harness.WantReason(t, s.importGroup(s.root, s.team), reason.NoIdentitySource)
	deleteVolume(t, ann, "vol1", permit)
	if more := s.relay.connections.Load() - connections; more > 0 {
		t.Errorf("the disabled source made %d connections", more)
	}
	must(t, s.modify(s.root, &identityv1.IdentitySource{Enabled: true}))
	s.SignIn(s.ann, password)
}

func bindFormatOutlivesTheServiceAccount(t *testing.T, p peer) {
	s := newScene(t, p)
	must(t, s.importGroup(s.root, s.dept, "storage"))
	account := s.addPerson("service")
	change := &identityv1.IdentitySource{
		Username: s.dns[account], Password: password, BindUsernameFormat: p.pick("uid=[USERNAME],ou=people,"+base, `example\[USERNAME]`),
	}
	harness.WantReason(t, s.modify(s.root, change), reason.InvalidArgument)
	_, err := identityv1.NewIdentitySourceServiceClient(s.root).UpdateIdentitySource(t.Context(),
		&identityv1.UpdateIdentitySourceRequest{IdentitySource: change, TestUsername: s.ben, TestPassword: password})
	must(t, err)
	s.wantSync(succeeded)
	s.remove(account)
	s.SignIn(s.ann, password)
	harness.WantReason(t, s.trySignIn("", s.ann, "wrong"), reason.SignInFailed)
	harness.WantReason(t, s.trySignIn("", s.addPerson("new"), password), reason.DirectoryUnavailable)
}

func guardRailsHoldTheSourceAndImports(t *testing.T, p peer) {
	s := newScene(t, p)
	others, strangers := s.addGroup("others", s.cat), s.addGroup("strangers", s.cat)
	must(t, s.importGroup(s.root, s.team, "root_access"))
	s.wantSync(succeeded)
	s.EnableApproval(1, "federated-user/"+s.ann, s.ben)
	ann := s.SignIn(s.ann, password)
	for what, err := range map[string]error{
		"changing the source":                   s.modify(s.root, &identityv1.IdentitySource{UserBaseDn: base}),
		"importing a group with an approver":    s.importGroup(s.root, s.dept),
		"importing a group that is not synced":  s.importGroup(s.root, s.addGroup("late", s.ann)),
		"an approver importing an unused group": s.importGroup(ann, strangers),
	} {
		if harness.HeldAs(err) == 0 {
			t.Errorf("%s: %v, want it held", what, err)
		}
	}
	must(t, s.importGroup(s.root, others, "storage"))
	ann.Approve(harness.HeldAs(s.importGroup(s.root, s.dept)))
	must(t, s.importGroup(s.root, s.dept))
	harness.WantReason(t, s.modify(s.root, &identityv1.IdentitySource{}, "enabled"), reason.QuorumUnreachable)
}

func tenantSeesOnlyWhatItImports(t *testing.T, p peer) {
	s := newScene(t, p)
	admin := s.AddTenant("blue")
	if got, want := s.source(admin), (&identityv1.IdentitySource{Tenant: "blue", Enabled: true, Inherited: true}); !proto.Equal(got, want) {
		t.Errorf("the tenant sees %v, want %v", got, want)
	}
	harness.WantReason(t, s.modify(admin, s.settings()), reason.NoIdentitySource)
	if s.modify(admin, &identityv1.IdentitySource{Tenant: "0", UserBaseDn: base}) == nil {
		t.Error("a tenant changed the cluster's source")
	}
	must(t, s.importGroup(admin, s.team, "root_access"))
	ann := s.SignInTo("blue", s.ann, password)
	harness.WantReason(t, s.trySignIn("", s.ann, password), reason.SignInFailed)
	harness.WantReason(t, s.trySignIn("blue", s.cat, password), reason.SignInFailed)
	s.wantSync(succeeded)
	_, err := s.user(admin, s.ben)
	must(t, err)
	_, err = s.user(admin, s.cat)
	harness.WantReason(t, err, reason.NotFound)

	s.useOwnSource("blue")
	if s.whoIs(ann) != "" {
		t.Error("a session outlived its tenant's change of source")
	}
	connections := s.relay.connections.Load()
	harness.WantReason(t, s.modify(admin, s.settings()), reason.DirectoryTestFailed)
	if s.relay.connections.Load() > connections {
		t.Error("a tenant's source reached loopback without the operator's leave")
	}
}

func tenantUsesItsOwnSource(t *testing.T, p peer) {
	loopback, err := outbound.Allow("127.0.0.0/8")
	must(t, err)
	s := newScene(t, p, func(c *daemon.Config) { c.Outbound = loopback })
	admin := s.AddTenant("blue")
	s.useOwnSource("blue")
	must(t, s.importGroup(s.root, s.team, "root_access"))
	s.EnableApproval(1, "federated-group/"+s.team)
	must(t, s.modify(admin, s.settings()))
	must(t, s.importGroup(admin, s.dept, "root_access"))
	s.SignInTo("blue", s.cat, password)
	if err := s.modify(s.SignIn(s.ann, password), &identityv1.IdentitySource{Tenant: "blue", UserBaseDn: base}); harness.HeldAs(err) == 0 {
		t.Errorf("an approver changing a tenant's source: %v, want it held", err)
	}
}

func (s *scene) useOwnSource(tenant string) {
	s.t.Helper()
	_, err := identityv1.NewTenantServiceClient(s.root).UpdateTenant(s.t.Context(),
		&identityv1.UpdateTenantRequest{Tenant: &identityv1.Tenant{Name: tenant, UseOwnIdentitySource: true}})
	must(s.t, err)
}

// Both servers have a user alice in a group admins.
func anotherDirectoryInheritsNothingByName(t *testing.T, first, second peer) {
	s := newScene(t, first)
	must(t, s.importGroup(s.root, "admins", "storage"))
	alice := s.SignIn("alice", "alice-Passw0rd")
	id := s.whoIs(alice)
	must(t, s.modify(s.root, second.settings(t)))
	s.wantSync(succeeded)
	harness.WantReason(t, s.trySignIn("", "alice", "alice-Passw0rd"), reason.SignInFailed)
	namesake, err := s.user(s.root, "alice")
	must(t, err)
	if namesake.GetId() == id || len(namesake.GetPermissions()) > 0 || s.whoIs(alice) != "" {
		t.Errorf("the new directory's alice is %v, want a new user without rights, and the old one signed out", namesake)
	}
}
