//go:build e2e

// Package sso tests single sign-on against a real directory, with SimpleSAMLphp and with a provider that can misbehave.
package sso

import (
	"cmp"
	"html"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/services/gateway/browser"
)

const (
	sp  = "countersign security saml-sp "
	mav = "countersign security multi-admin-verify "

	// Exit statuses of countersign.
	failed = 1
	held   = 3
	denied = 5
)

// TestSingleSignOn shares one Samba, in which alice is in admins, bob in operators and carol is disabled.
func TestSingleSignOn(t *testing.T) {
	samba := rig.StartSamba(t)
	for name, test := range map[string]func(*testing.T, rig.Directory){
		"WorksFromEachSideWithAUPN":                func(t *testing.T, d rig.Directory) { worksFromEachSide(t, d, "upn") },
		"WorksFromEachSideWithAGUID":               func(t *testing.T, d rig.Directory) { worksFromEachSide(t, d, "guid") },
		"IsRepairedWhileTheProviderIsDown":         isRepairedWhileTheProviderIsDown,
		"EndsOnAnotherReplicaAndOnlyOnce":          endsOnAnotherReplicaAndOnlyOnce,
		"RefusesBadResponsesAndNamesEachCause":     refusesBadResponsesAndNamesEachCause,
		"EnablesOnlyWhatWasTested":                 enablesOnlyWhatWasTested,
		"EnablesOnlyWhatWasApproved":               enablesOnlyWhatWasApproved,
		"EndsASignOnOnlyAsItWasBegun":              endsASignOnOnlyAsItWasBegun,
		"LogsOutWithTheLastAccount":                logsOutWithTheLastAccount,
		"FollowsARollOverAndKeepsTheLastCopy":      followsARollOverAndKeepsTheLastCopy,
		"RefusesThePeersResponsesOnceTheyAreWrong": refusesThePeersResponsesOnceTheyAreWrong,
		"EndsThePeersSignOnOnAnotherReplicaOnce":   endsThePeersSignOnOnAnotherReplicaOnce,
		"TakesOnlyAUsersVeryName":                  takesOnlyAUsersVeryName,
		"LetsNoKeySignIn":                          letsNoKeySignIn,
		"KeepsNodesApartButSignsOutOfAll":          keepsNodesApartButSignsOutOfAll,
		"ServesStorageGRIDScripts":                 servesStorageGRIDScripts,
		"KeepsTenantsApart":                        keepsTenantsApart,
		"SignsOnKnownUsersWhileTheDirectoryIsDown": signsOnKnownUsersWhileTheDirectoryIsDown,
	} {
		t.Run(name, func(t *testing.T) { test(t, samba) })
	}
}

// A site is an installation that reads Samba, and gives admins root_access.
type site struct {
	*rig.Suite
	t    *testing.T
	root rig.User
}

func newSite(t *testing.T, suite *rig.Suite, samba rig.Directory) site {
	t.Helper()
	s := site{suite, t, suite.SignIn("root")}
	host, _, _ := net.SplitHostPort(samba.LDAP)
	s.root.WithInput("reader-Passw0rd").Run("countersign security identity-source modify -enabled true -type active-directory -hostname " + host +
		" -ca-file " + samba.CAFile + " -username reader@example.test -password -user-base-dn DC=example,DC=test -group-base-dn DC=example,DC=test")
	s.root.Run("countersign security identity-source sync")
	s.root.Run("countersign security login group create -federated true -name admins -permissions root_access")
	return s
}

// startReplica starts a second identity service. A gateway with the first one's name and URL stands for the
// node reaching it. It returns that gateway's own URL, and a command that starts another.
func (s site) startReplica() (command, address string) {
	replica := s.Start("countersignd identity --data-dir keys/identity --grpc-addr 127.0.0.1:0")
	command = "countersignd gateway --data-dir keys/gateway --grpc-addr 127.0.0.1:0 --http-addr 127.0.0.1:0 --identity-addr " + replica.Ready()["grpc"]
	gateway := s.Start(command + " --public-url " + s.URL)
	s.Processes["second identity"], s.Processes["second gateway"] = replica, gateway
	return command, gateway.Ready()["http"]
}

// testURL returns a URL that tests the first node.
func testURL(admin rig.Shell) string {
	return admin.Run(sp + "test -json | jq -j '.tests[0].url'").Stdout
}

func wantPage(t *testing.T, page rig.Page, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(html.UnescapeString(page.Body), text) {
			t.Fatalf("want %q, got status %d at %s:\n%s", text, page.Status, page.URL, cmp.Or(page.ProviderError, page.Body))
		}
	}
}

// link returns where the page's link with this text leads.
func link(t *testing.T, page rig.Page, text string) string {
	t.Helper()
	wantPage(t, page, `">`+text+"</a>")
	return regexp.MustCompile(`href="([^"]+)">` + text).FindStringSubmatch(page.Body)[1]
}

// token returns the browser's token for an account, or "".
func (s site) token(b *rig.Browser, accountID string) string {
	r := httptest.NewRequest(http.MethodGet, s.URL, nil)
	for _, c := range b.Client.Jar.Cookies(r.URL) {
		r.AddCookie(c)
	}
	return browser.Sessions(r)[accountID]
}

// session returns a shell in the browser's session, which must be username's.
func (s site) session(b *rig.Browser, accountID, username string) rig.Shell {
	s.t.Helper()
	shell := s.With("COUNTERSIGN_TOKEN=" + s.token(b, accountID))
	shell.Run("countersign security login whoami -json | jq -r .user.username").Want(0, username)
	return shell
}

func wantEnded(session rig.Shell) {
	session.Try("countersign security login whoami -json").Want(failed, "UNAUTHENTICATED")
}

func (s site) signOut(b *rig.Browser, accountID string) *rig.Form {
	return &rig.Form{Action: s.URL + browser.SignOutPath, Fields: url.Values{"accountId": {accountID}, "csrf": {browser.CSRF(s.token(b, accountID))}}}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
