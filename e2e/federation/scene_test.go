//go:build e2e

package federation

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

// A scene is an installation whose cluster reads a directory through a relay. In
// the directory ann and ben are in the group team, and team and cat are in dept.
type scene struct {
	*harness.Suite
	*directory
	t     *testing.T
	root  *harness.Actor
	relay *relay
	// The names in the directory, which are the scene's own because the server is shared.
	ann, ben, cat, team, dept string
}

func newScene(t *testing.T, p peer, options ...harness.Option) *scene {
	t.Helper()
	s := &scene{Suite: harness.Start(t, options...), directory: p.administer(t), t: t, relay: newRelay(t, p.addr)}
	s.root = s.Root()
	s.ann, s.ben, s.cat = s.addPerson("ann"), s.addPerson("ben"), s.addPerson("cat")
	s.team = s.addGroup("team", s.ann, s.ben)
	s.dept = s.addGroup("dept", s.team, s.cat)
	must(t, s.modify(s.root, s.settings()))
	s.wantSync(succeeded)
	return s
}

const (
	succeeded  = identityv1.SyncState_SYNC_STATE_SUCCEEDED
	syncFailed = identityv1.SyncState_SYNC_STATE_FAILED
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (s *scene) settings() *identityv1.IdentitySource {
	settings := s.peer.settings(s.t)
	settings.Port = s.relay.port
	return settings
}

func (s *scene) modify(by *harness.Actor, settings *identityv1.IdentitySource, paths ...string) error {
	_, err := identityv1.NewIdentitySourceServiceClient(by).UpdateIdentitySource(s.t.Context(),
		&identityv1.UpdateIdentitySourceRequest{IdentitySource: settings, UpdateMask: &fieldmaskpb.FieldMask{Paths: paths}})
	return err
}

func (s *scene) source(by *harness.Actor) *identityv1.IdentitySource {
	s.t.Helper()
	source, err := identityv1.NewIdentitySourceServiceClient(by).GetIdentitySource(s.t.Context(), &identityv1.GetIdentitySourceRequest{})
	must(s.t, err)
	return source
}

// await polls until done. The limit only turns a hang into a failure.
func (s *scene) await(what string, done func() bool) {
	s.t.Helper()
	for limit := time.Now().Add(2 * time.Minute); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(limit) {
			s.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// wantSync synchronizes the cluster's source, and ends the test unless that ends as wanted.
func (s *scene) wantSync(want identityv1.SyncState) (source *identityv1.IdentitySource) {
	s.t.Helper()
	_, err := identityv1.NewIdentitySourceServiceClient(s.root).SyncIdentitySource(s.t.Context(), &identityv1.SyncIdentitySourceRequest{})
	must(s.t, err)
	s.await("the sync", func() bool {
		source = s.source(s.root)
		return source.GetSyncState() == succeeded || source.GetSyncState() == syncFailed
	})
	if source.GetSyncState() != want {
		s.t.Fatalf("the sync ended as %v (%s), want %v", source.GetSyncState(), source.GetLastError(), want)
	}
	return source
}

func (s *scene) importGroup(by *harness.Actor, name string, permissions ...string) error {
	_, err := identityv1.NewGroupServiceClient(by).CreateGroup(s.t.Context(),
		&identityv1.CreateGroupRequest{Group: &identityv1.Group{Name: name, Federated: true, Permissions: permissions}})
	return err
}

func (s *scene) user(by *harness.Actor, name string) (*identityv1.User, error) {
	return identityv1.NewUserServiceClient(by).GetUser(s.t.Context(), &identityv1.GetUserRequest{Username: name})
}

func (s *scene) trySignIn(tenant, name, password string) error {
	_, err := identityv1.NewSessionServiceClient(s.Conn).CreateSession(s.t.Context(),
		&identityv1.CreateSessionRequest{Tenant: tenant, Username: name, Password: password})
	return err
}

// whoIs returns the ID of the actor's user, or "" if the session has ended.
func (s *scene) whoIs(a *harness.Actor) string {
	s.t.Helper()
	me, err := identityv1.NewSessionServiceClient(a).WhoAmI(s.t.Context(), &identityv1.WhoAmIRequest{})
	if !reason.Unauthenticated.Is(err) {
		must(s.t, err)
	}
	return me.GetUser().GetId()
}

func (s *scene) wantAlert(want string) {
	s.t.Helper()
	response, err := gatekeeperv1.NewAlertServiceClient(s.root).ListAlerts(s.t.Context(), &gatekeeperv1.ListAlertsRequest{})
	must(s.t, err)
	var got string
	for _, alert := range response.GetAlerts() {
		got += alert.GetName()
	}
	if got != want {
		s.t.Fatalf("the alerts are %q, want %q", got, want)
	}
}
