package identity_test

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func aliceInBrowser(t *testing.T, s *harness.Suite) *harness.Actor {
	t.Helper()
	opened, err := identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(),
		&identityv1.CreateSessionRequest{Username: "alice", Password: harness.Password, Browser: true})
	must(t, err)
	return s.As(opened.GetToken())
}

func touch(t *testing.T, a *harness.Actor, browserToken string) (*identityv1.Session, error) {
	return identityv1.NewSessionServiceClient(a).TouchSession(t.Context(), &identityv1.TouchSessionRequest{BrowserToken: browserToken})
}

func setIdleTimeout(t *testing.T, by *harness.Actor, timeout *durationpb.Duration) error {
	return errOf(identityv1.NewSessionServiceClient(by).UpdateSessionSettings(t.Context(), &identityv1.UpdateSessionSettingsRequest{
		Settings: &identityv1.SessionSettings{IdleTimeout: timeout}, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"idle_timeout"}},
	}))
}

func TestOnlyABrowsersSessionIdlesOutAndOnlyATouchPutsThatOff(t *testing.T) {
	s := harness.Start(t)
	terminal := s.AddUser("alice", "storage")
	viewed, left := aliceInBrowser(t, s), aliceInBrowser(t, s)
	s.Clock.Advance(10 * time.Minute)
	must(t, errOf(touch(t, viewed, "")))
	must(t, whoAmI(t, left))
	s.Clock.Advance(5 * time.Minute)
	must(t, whoAmI(t, viewed))
	harness.WantReason(t, whoAmI(t, left), reason.Unauthenticated)
	for _, ended := range []*harness.Actor{left, s.As("")} {
		harness.WantReason(t, errOf(touch(t, ended, "")), reason.Unauthenticated)
	}
	s.Clock.Advance(10 * time.Minute)
	harness.WantReason(t, whoAmI(t, viewed), reason.Unauthenticated)
	if session, err := touch(t, terminal, ""); err != nil || session.GetIdleExpireTime() != nil {
		t.Errorf("a session outside a browser is %v, %v", session, err)
	}
}

func TestTouchesDoNotOutlastSixteenHours(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("alice", "storage")
	must(t, setIdleTimeout(t, s.Root(), durationpb.New(10*time.Hour)))
	alice := aliceInBrowser(t, s)
	s.Clock.Advance(8 * time.Hour)
	must(t, errOf(touch(t, alice, "")))
	s.Clock.Advance(8 * time.Hour)
	harness.WantReason(t, errOf(touch(t, alice, "")), reason.Unauthenticated)
}

func TestATouchWritesOnlyOnceTheExpiryHasMovedAMinute(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("alice", "storage")
	alice := aliceInBrowser(t, s)
	expiry := func() time.Time {
		must(t, errOf(touch(t, alice, "")))
		session, _ := current(t, s).Session(alice.Token, s.Clock.Now())
		return session.GetIdleExpireTime().AsTime()
	}
	first := expiry()
	s.Clock.Advance(time.Second)
	if moved := expiry().Sub(first); moved != 0 {
		t.Errorf("after a second the expiry moved by %s", moved)
	}
	s.Clock.Advance(time.Minute)
	if moved := expiry().Sub(first); moved < time.Minute {
		t.Errorf("after a minute the expiry moved by %s", moved)
	}
}

func TestTheIdleTimeoutIsSetForEveryoneAndTakenUpAtTheNextTouch(t *testing.T) {
	s := harness.Start(t)
	root, alice, tenant := s.Root(), s.AddUser("alice", "storage"), s.AddTenant("acme")
	wantTimeout := func(want time.Duration) {
		t.Helper()
		got, err := identityv1.NewSessionServiceClient(tenant).GetSessionSettings(t.Context(), &identityv1.GetSessionSettingsRequest{})
		if err != nil || got.GetIdleTimeout().AsDuration() != want {
			t.Errorf("got %v, %v; want %s", got, err, want)
		}
	}
	browser, short := aliceInBrowser(t, s), durationpb.New(5*time.Minute)
	for _, outside := range []time.Duration{0, 59 * time.Second, 17 * time.Hour} {
		harness.WantReason(t, setIdleTimeout(t, root, durationpb.New(outside)), reason.InvalidArgument)
	}
	if setIdleTimeout(t, alice, short) == nil || setIdleTimeout(t, tenant, short) == nil {
		t.Error("someone without the cluster's root_access set the time-out")
	}
	wantTimeout(15 * time.Minute)
	must(t, setIdleTimeout(t, root, short))
	wantTimeout(5 * time.Minute)
	must(t, errOf(touch(t, browser, "")))
	s.Clock.Advance(5 * time.Minute)
	harness.WantReason(t, whoAmI(t, browser), reason.Unauthenticated)
	must(t, setIdleTimeout(t, root, nil))
	wantTimeout(15 * time.Minute)

	s.AddUser("bob", "root_access")
	s.AddUser("carol", "root_access")
	s.EnableApproval(1, "bob", "carol")
	if err := setIdleTimeout(t, root, short); harness.HeldAs(err) == 0 {
		t.Errorf("the change was not held: %v", err)
	}
}
