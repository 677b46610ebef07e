package console_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
)

// heldDelete returns an installation in which alice's request 1 waits for bob or carol.
func heldDelete(t *testing.T) (s *harness.Suite, alice *harness.Actor) {
	s = harness.Start(t)
	alice = s.AddUser("alice", "root_access")
	s.AddUser("bob", "root_access")
	s.AddUser("carol", "root_access")
	s.Protect("volume delete", "")
	s.EnableApproval(1, "bob", "carol")
	alice.Check("volume delete", "vserver", "vs0", "volume", "vol1")
	return s, alice
}

func TestFormNeedsItsCSRFTokenAndOrigin(t *testing.T) {
	s, _ := heldDelete(t)
	bob := signedIn(t, s, "bob")
	_, others := signedIn(t, s, "carol").open("/requests/1").formOf("Approve")
	for _, c := range []struct {
		b            *tab
		page, button string
	}{{bob, "/requests/1", "Approve"}, {bob, "/", "Sign out"}, {newTab(t, s), "/", "Sign in"}} {
		action, form := c.b.open(c.page).formOf(c.button)
		if c.b.send(http.MethodPost, action, form, "Sec-Fetch-Site", "same-site").status != http.StatusForbidden {
			t.Errorf("%s from a sibling host has status %d", c.button, c.b.status)
		}
		for _, token := range [][]string{nil, others["csrf"]} {
			form["csrf"] = token
			c.b.send(http.MethodPost, action, form).wants("nothing has changed")
		}
	}
	bob.open("/requests/1").wants("Pending").press("Approve").wants("You approved request 1")
}

func TestWhatUsersWroteStaysText(t *testing.T) {
	s, alice := heldDelete(t)
	const hostile = "<img src=x>\u202eevil\nline"
	_, err := gatekeeperv1.NewGatekeeperServiceClient(alice).Check(t.Context(), &gatekeeperv1.CheckRequest{
		Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": hostile}, Comment: hostile,
	})
	bob := signedIn(t, s, "bob")
	bob.must(err)
	bob.open("/requests/2").press("Veto", "comment", hostile)
	for _, page := range []string{"/requests/2", "/requests?state=all", "/audit/log"} {
		if bob.open(page).wants(`<img src=x>\u202eevil\nline`); strings.Contains(bob.body, "<img src=x") || strings.Contains(bob.body, "\u202e") {
			t.Errorf("%s has the text unescaped", page)
		}
	}
}

func TestEveryLinkLeadsToAPage(t *testing.T) {
	s, _ := heldDelete(t)
	tenant := s.AddTenant("vs0")
	s.AddClient("array", false)
	if forms, _ := signedIn(t, s, "root").crawl(); len(forms) < 45 {
		t.Errorf("root found only the forms %v", forms)
	}
	b := newTab(t, s).open("/sign-in").press("Sign in", "username", "root", "password", harness.Password, "accountId", tenant.Tenant)
	if forms, _ := b.crawl(); !slices.Contains(forms, "/do/security/login/create") || slices.Contains(forms, "/do/tenant/create") {
		t.Errorf("a tenant's root found the forms %v", forms)
	}
}

func TestReadOnlyUserSeesNoControlBeyondTheirOwnAccount(t *testing.T) {
	s, _ := heldDelete(t)
	s.AddUser("auditor", "root_access")
	s.Approved("make the group read-only", func() error {
		_, err := identityv1.NewGroupServiceClient(s.Root()).UpdateGroup(t.Context(), &identityv1.UpdateGroupRequest{
			Group: &identityv1.Group{Name: "auditor-group", ReadOnly: true},
		})
		return err
	})
	b := signedIn(t, s, "auditor")
	forms, buttons := b.crawl()
	own := []string{"/do/security/login/password", "/do/security/login/totp/create", "/do/security/login/browser/remember", "/do/security/login/publickey/create"}
	if !slices.Equal(forms, own) {
		t.Errorf("got the forms %v, want only %v", forms, own)
	}
	for _, button := range []string{"Approve", "Veto", "Delete", "Save", "Create"} {
		if slices.Contains(buttons, button) {
			t.Errorf("there is a button %s", button)
		}
	}
	b.open("/do/security/login/create").wants("may only read")
}

func TestOnlyPageViewsKeepASessionAlive(t *testing.T) {
	s := harness.Start(t)
	b := signedIn(t, s, "root")
	for range 2 {
		s.Clock.Advance(10 * time.Minute)
		b.open("/").wants("Overview")
	}
	for _, want := range []int{http.StatusOK, http.StatusUnauthorized} {
		s.Clock.Advance(10 * time.Minute)
		if b.send(http.MethodGet, "/", nil, "Countersign-Live", "1"); b.status != want {
			t.Fatalf("a live update has status %d, want %d", b.status, want)
		}
	}
	b.open("/access/users").wants("Your session has ended").press("Sign in", "username", "root", "password", harness.RootPassword).wants("Create a user")
}

func TestSignInLeadsOnlyToThisSite(t *testing.T) {
	s := harness.Start(t)
	newTab(t, s).open("/sign-in?back=//127.0.0.1:1/").press("Sign in", "username", "root", "password", harness.RootPassword).wants("Waiting for your vote")
}
