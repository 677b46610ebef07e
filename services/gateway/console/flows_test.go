package console_test

import (
	"archive/zip"
	"strings"
	"testing"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
)

func TestFormKeepsItsInputButNoSecretAfterAnError(t *testing.T) {
	b := signedIn(t, harness.Start(t), "root").open("/access/users").follow("Create a user")
	b.press("Create", "username", "dora", "password", harness.Password, ".again.password", "another-Secret-1").wants("the two entries differ")
	if _, form := b.formOf("Create"); form.Get("username") != "dora" || strings.Contains(b.body, harness.Password) {
		t.Errorf("the form has %v", form)
	}
	b.press("Create", "password", harness.Password, ".again.password", harness.Password).wants("The user was created", "dora")
}

func TestHeldUpdateAsksOnlyForWhatChangedAndFinishesInOneTap(t *testing.T) {
	s, _ := heldDelete(t)
	alice := signedIn(t, s, "alice").open("/approval/settings").follow("Edit")
	alice.press("Save").wants("nothing to save")
	alice.press("Save", "approval-expiry", "90m", ".note", "Nights are long").wants("This change needs approval", "bob, carol")
	if _, form := alice.formOf("Save"); form.Get("approval-expiry") != "90m" {
		t.Errorf("the held form has %v", form)
	}
	alice.follow("Open request 2").wants("modify approval-expiry 1h30m Nights are long")
	alice.open("/do/security/multi-admin-verify/modify?finish=2").wants("not an approved request of yours")
	bob := signedIn(t, s, "bob").open("/requests/2").press("Approve")
	bob.open("/do/security/multi-admin-verify/modify?finish=2").wants("not an approved request of yours")
	alice.open("/requests/2").press("Carry it out").wants("Carried out by alice").open("/approval/settings").wants("Approval expiry 1h30m")
}

func TestFinishingAsksAgainForSecrets(t *testing.T) {
	s, _ := heldDelete(t)
	root := signedIn(t, s, "root").open("/passwords").follow("Download package").press("Download package", "passphrase", harness.Passphrase)
	signedIn(t, s, "bob").open("/requests/2").press("Approve")
	root.follow("Open request 2").follow("Carry it out").press("Download package", "passphrase", harness.Passphrase)
	if _, err := zip.NewReader(strings.NewReader(root.body), int64(len(root.body))); err != nil {
		t.Errorf("the download is no zip file: %v", err)
	}
}

func TestBulkVoteGoesOnPastARefusal(t *testing.T) {
	s, alice := heldDelete(t)
	alice.Check("volume delete", "vserver", "vs0", "volume", "vol2")
	bob := signedIn(t, s, "bob").open("/requests")
	bob.press("Veto", "index", "1", "index", "9", "index", "2").wants("You vetoed 2 requests", "Request 9:")
	bob.open("/requests?state=vetoed&q=VOL2").wants("#2")
	if strings.Contains(bob.body, "vol1") {
		t.Error("the search for vol2 found vol1")
	}
}

// enforced returns an installation in which bob has a second factor, and is challenged when he creates a user.
func enforced(t *testing.T) (*harness.Suite, *harness.Authenticator) {
	s := harness.Start(t)
	app := s.AddUser("bob", "root_access").EnrollTOTP()
	s.Root().EnrollTOTP()
	root := signedIn(t, s, "root")
	root.open("/trust/groups").follow("Cover a group").press("Create", "name", "bob-group").wants("bob-group")
	root.open("/trust/rules").follow("Create a rule").press("Create", "operation", "tenant create").wants("was created")
	_, err := trustv1.NewSettingsServiceClient(s.Root()).UpdateSettings(t.Context(), &trustv1.UpdateSettingsRequest{
		Settings: &trustv1.Settings{State: trustv1.State_STATE_ENFORCED},
	})
	root.must(err)
	return s, app
}

func createTenant(b *tab, name string) *tab {
	const password = "tenant\u00a0Secret-1" // A page would show the no-break space escaped.
	return b.open("/access/tenants").follow("Create a tenant").press("Create", "name", name, "root-password", password, ".again.root-password", password)
}

func TestChallengeAsksForTheCodeAndCarriesOn(t *testing.T) {
	s, app := enforced(t)
	b := createTenant(signedIn(t, s, "bob"), "vs1").wants("Confirm that it is you")
	b.press("Continue", "challenge-code", "000000").wants("Confirm that it is you")
	b.press("Continue", "challenge-code", app.Code()).wants("The tenant was created")
	s.SignInTo("vs1", "root", "tenant\u00a0Secret-1")
	b.open("/trust/settings").wants("bob, tenant create")
}

func TestRememberedBrowserIsNotChallengedUntilItIsForgotten(t *testing.T) {
	s, app := enforced(t)
	signIn := []string{"username", "bob", "password", harness.Password}
	b := newTab(t, s).open("/").press("Sign in", append(signIn, "remember", "on", "code", app.Code())...)
	b.press("Sign out").open("/").press("Sign in", signIn...)
	createTenant(b, "vs1").wants("The tenant was created")
	b.open("/account").follow("Forget").press("Forget")
	createTenant(b, "vs2").wants("Confirm that it is you")
}

func TestDryRunIsExplainedAndOpensNoRequest(t *testing.T) {
	s, _ := heldDelete(t)
	b := signedIn(t, s, "alice").open("/check").press("Check", "operation", "volume delete", "parameters", "-vserver vs0 -volume vol2")
	b.wants("Approval required", "Permissions").open("/requests/2").wants("Not found")
}
