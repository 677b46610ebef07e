package identity_test

import (
	"strings"
	"testing"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

func remember(t *testing.T, by *harness.Actor, code string) (*identityv1.RememberBrowserResponse, error) {
	return identityv1.NewBrowserServiceClient(by).RememberBrowser(t.Context(), &identityv1.RememberBrowserRequest{Description: "laptop", Code: code})
}

func remembered(t *testing.T, by *harness.Actor, app *harness.Authenticator) *identityv1.RememberBrowserResponse {
	t.Helper()
	response, err := remember(t, by, app.Code())
	must(t, err)
	return response
}

func listBrowsers(t *testing.T, by *harness.Actor) []*identityv1.Browser {
	t.Helper()
	list, err := identityv1.NewBrowserServiceClient(by).ListBrowsers(t.Context(), &identityv1.ListBrowsersRequest{})
	must(t, err)
	return list.GetBrowsers()
}

func wantTrusted(t *testing.T, a *harness.Actor, browserToken string, want bool) {
	t.Helper()
	session, err := touch(t, a, browserToken)
	must(t, err)
	if session.GetTrustedDevice() != want {
		t.Errorf("the session is on a trusted device: %t, want %t", !want, want)
	}
}

func TestOnlyACodeGetsABrowserRememberedAndOnlyForItsUser(t *testing.T) {
	s := harness.Start(t)
	alice, bob := s.AddUser("alice", "storage"), s.AddUser("bob", "storage")
	harness.WantReason(t, errOf(remember(t, alice, wrongCode)), reason.NoSecondFactor)
	code := alice.EnrollTOTP().Code()
	harness.WantReason(t, errOf(remember(t, alice, "")), reason.CodeRequired)
	harness.WantReason(t, errOf(remember(t, alice, wrongCode)), reason.WrongCode)
	wantTrusted(t, alice, "", false)
	browser, err := remember(t, alice, code)
	must(t, err)
	wantTrusted(t, alice, "", true)
	harness.WantReason(t, errOf(remember(t, alice, code)), reason.WrongCode)

	later, credential := aliceInBrowser(t, s), browser.GetToken()
	for _, invalid := range []string{"", "junk", credential + "A", alice.Token} {
		wantTrusted(t, later, invalid, false)
	}
	wantTrusted(t, bob, credential, false)
	wantTrusted(t, later, credential, true)
	harness.WantReason(t, whoAmI(t, s.As(credential)), reason.Unauthenticated)
	if strings.Contains(stored(t, s), credential) {
		t.Error("the token is in the store")
	}
}

func TestASignInRemembersItsBrowserWithThePasswordAndACode(t *testing.T) {
	s := harness.Start(t)
	app := s.AddUser("alice", "storage").EnrollTOTP()
	s.AddUser("bob", "storage")
	try := func(name, password, code string) (*identityv1.CreateSessionResponse, error) {
		return identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(), &identityv1.CreateSessionRequest{
			Username: name, Password: password, Code: code, Browser: true, RememberBrowser: true, BrowserDescription: "phone",
		})
	}
	code := app.Code()
	harness.WantReason(t, errOf(try("alice", harness.Password, "")), reason.CodeRequired)
	harness.WantReason(t, errOf(try("alice", wrongPassword, code)), reason.SignInFailed)
	harness.WantReason(t, errOf(try("bob", harness.Password, code)), reason.WrongCode)
	opened, err := try("alice", harness.Password, code)
	must(t, err)
	list := listBrowsers(t, s.As(opened.GetToken()))
	if !opened.GetSession().GetTrustedDevice() || len(list) != 1 || !list[0].GetCurrent() || list[0].GetDescription() != "phone" {
		t.Errorf("the session is %v, and the browsers are %v", opened.GetSession(), list)
	}
	wantTrusted(t, aliceInBrowser(t, s), opened.GetBrowserToken(), true)

	// Guesses here and at challenges share one count.
	verify := verifier(t, s, "alice")
	for range 9 {
		harness.WantReason(t, verify(wrongCode), reason.WrongCode)
	}
	harness.WantReason(t, errOf(try("alice", harness.Password, code)), reason.WrongCode)
	harness.WantReason(t, errOf(try("alice", harness.Password, app.RecoveryCodes[0])), reason.RateLimited)
}

func TestARememberedBrowserRaisesTheScoreUntilItIsDeleted(t *testing.T) {
	s := harness.Start(t)
	alice, bob := s.AddUser("alice", "storage"), s.AddUser("bob", "storage")
	browser := remembered(t, alice, alice.EnrollTOTP())
	_, err := trustv1.NewSettingsServiceClient(s.Root()).UpdateSettings(t.Context(),
		&trustv1.UpdateSettingsRequest{Settings: &trustv1.Settings{State: trustv1.State_STATE_VISIBILITY}})
	must(t, err)
	wantScore := func(want int32) {
		t.Helper()
		if d := alice.Check("volume delete", "volume", "vol1"); d.GetTrustScore() != want {
			t.Errorf("got %v, want the score %d", d, want)
		}
	}
	forget := func(by *harness.Actor, name string) error {
		request := &identityv1.DeleteBrowserRequest{Username: name, Id: browser.GetBrowser().GetId()}
		return errOf(identityv1.NewBrowserServiceClient(by).DeleteBrowser(t.Context(), request))
	}
	wantScore(100)
	if n, all, other := len(listBrowsers(t, bob)), len(listBrowsers(t, s.Root())), len(listBrowsers(t, s.AddTenant("acme"))); n != 0 || all != 1 || other != 0 {
		t.Errorf("bob sees %d browsers, root %d and a tenant %d", n, all, other)
	}
	harness.WantReason(t, forget(bob, "alice"), reason.PermissionDenied)
	harness.WantReason(t, forget(bob, ""), reason.NotFound)
	admin := s.AddUser("carol", "root_access")
	admin.EnrollTOTP()
	harness.WantReason(t, forget(admin, "alice"), reason.CodeRequired)
	must(t, forget(alice, ""))
	wantScore(50)
	wantTrusted(t, alice, browser.GetToken(), false)
}

func TestBrowsersGoWithTheSecondFactorAndWithTheUser(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddUser("alice", "storage")
	first := remembered(t, alice, alice.EnrollTOTP())
	app := alice.EnrollTOTP()
	wantTrusted(t, alice, first.GetToken(), false)
	remembered(t, alice, app)
	must(t, errOf(identityv1.NewUserServiceClient(s.Root()).DeleteUser(t.Context(), &identityv1.DeleteUserRequest{Username: "alice"})))
	if policy.Browsers.Len(current(t, s).Snapshot) != 0 {
		t.Error("a deleted user's browsers are still stored")
	}

	bob := s.AddUser("bob", "storage")
	second := remembered(t, bob, bob.EnrollTOTP())
	must(t, deleteTotp(t, s.Root(), "bob", ""))
	wantTrusted(t, bob, second.GetToken(), false)
}

func TestTheOldestBrowserMakesRoomAndExpiredOnesArePurged(t *testing.T) {
	s := harness.Start(t)
	alice := s.AddUser("alice", "storage")
	app := alice.EnrollTOTP()
	oldest, second := remembered(t, alice, app), remembered(t, alice, app)
	for range 19 {
		remembered(t, alice, app)
	}
	if list := listBrowsers(t, alice); len(list) != 20 || list[0].GetId() != second.GetBrowser().GetId() {
		t.Errorf("alice has %v", list)
	}
	wantTrusted(t, aliceInBrowser(t, s), oldest.GetToken(), false)

	s.Clock.Advance(30*24*time.Hour - time.Hour)
	alice = s.SignIn("alice", harness.Password)
	wantTrusted(t, alice, second.GetToken(), true)
	s.Clock.Advance(time.Hour)
	wantTrusted(t, alice, second.GetToken(), false)
	s.Restart() // A replica purges as soon as it leads.
	for v := current(t, s); policy.Browsers.Len(v.Snapshot) > 0; v = current(t, s) {
		select {
		case <-s.Store.Changed(v.Snapshot):
		case <-time.After(time.Minute):
			t.Fatal("expired browsers are still stored")
		}
	}
}
