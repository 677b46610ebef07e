package identity_test

import (
	"testing"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

func listSessions(t *testing.T, a *harness.Actor) *identityv1.ListSessionsResponse {
	t.Helper()
	list, err := identityv1.NewSessionServiceClient(a).ListSessions(t.Context(), &identityv1.ListSessionsRequest{})
	must(t, err)
	return list
}

func TestASessionLastsSixteenHours(t *testing.T) {
	s := harness.Start(t)
	root := s.Root()
	s.Clock.Advance(16*time.Hour - time.Minute)
	must(t, whoAmI(t, root))
	s.Clock.Advance(time.Minute)
	harness.WantReason(t, whoAmI(t, root), reason.Unauthenticated)
}

func TestOnlyRootAccessReachesOthersSessions(t *testing.T) {
	s := harness.Start(t)
	alice, root := s.AddUser("alice", "storage"), s.Root()
	own, all := listSessions(t, alice).GetSessions(), listSessions(t, root).GetSessions()
	if len(own) != 1 || !own[0].GetCurrent() || len(all) != 2 {
		t.Fatalf("alice sees %v, and root %v", own, all)
	}
	end := func(by *harness.Actor, session *identityv1.Session) error {
		return errOf(identityv1.NewSessionServiceClient(by).DeleteSession(t.Context(), &identityv1.DeleteSessionRequest{Id: session.GetId()}))
	}
	harness.WantReason(t, end(alice, all[0]), reason.PermissionDenied)
	must(t, end(root, own[0]))
	harness.WantReason(t, whoAmI(t, alice), reason.Unauthenticated)
	must(t, errOf(identityv1.NewSessionServiceClient(root).SignOut(t.Context(), &identityv1.SignOutRequest{})))
	harness.WantReason(t, whoAmI(t, root), reason.Unauthenticated)
}

func TestTheOldestSessionMakesRoomAndEndedOnesArePurged(t *testing.T) {
	s := harness.Start(t)
	oldest, second := s.SignIn("root", harness.RootPassword), s.SignIn("root", harness.RootPassword)
	for range 999 {
		s.SignIn("root", harness.RootPassword)
	}
	harness.WantReason(t, whoAmI(t, oldest), reason.Unauthenticated)
	if n := listSessions(t, second).GetTotalSize(); n != 1000 {
		t.Errorf("root has %d sessions", n)
	}
	transientRoot(t, s)
	must(t, whoAmI(t, second)) // It is now the oldest, and a transient session does not displace it.

	must(t, setPassword(t, second, "", harness.RootPassword, "another-password"))
	s.Restart() // A replica purges as soon as it leads.
	for v := current(t, s); policy.Sessions.Len(v.Snapshot) > 1; v = current(t, s) {
		select {
		case <-s.Store.Changed(v.Snapshot):
		case <-time.After(time.Minute):
			t.Fatalf("%d sessions are still stored", policy.Sessions.Len(v.Snapshot))
		}
	}
	if session, _ := current(t, s).Session(second.Token, s.Clock.Now()); session == nil {
		t.Error("the live session was purged")
	}
}
