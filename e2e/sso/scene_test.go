//go:build e2e

package sso

import (
	"crypto/rand"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/services/identity/saml"
	"github.com/countersign-io/countersign/services/identity/saml/samltest"
)

// A scene is a site in the sandbox, with a provider that answers as the test says.
type scene struct {
	site
	idp *samltest.Provider
}

func newScene(t *testing.T, suite *rig.Suite, samba rig.Directory) scene {
	t.Helper()
	return newSite(t, suite, samba).sandboxWithOwnProvider()
}

func (s site) sandboxWithOwnProvider() scene {
	s.t.Helper()
	idp := samltest.New(s.t, time.Now)
	must(s.t, os.WriteFile(filepath.Join(s.Dir, "idp.xml"), idp.Metadata(), 0o600))
	s.root.Run(sp + "modify -status sandbox -type adfs -metadata-file idp.xml")
	return scene{s, idp}
}

// browser returns one that follows no redirect, since the provider serves nothing.
func (s scene) browser() *rig.Browser {
	b := rig.NewBrowser(s.t, s.CA)
	b.Client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return b
}

// send makes a request, with headers as name and value, and returns the page and where it redirects to.
func (s scene) send(b *rig.Browser, method, address string, form url.Values, headers ...string) (page rig.Page, location string) {
	s.t.Helper()
	request, err := http.NewRequest(method, address, strings.NewReader(form.Encode()))
	must(s.t, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := b.Client.Do(request)
	must(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(s.t, err)
	return rig.Page{URL: request.URL, Status: response.StatusCode, Body: string(body)}, rig.Destination(response)
}

// begin opens an address that redirects to the provider, and returns what the provider gets.
func (s scene) begin(b *rig.Browser, address string) samltest.Message {
	s.t.Helper()
	page, location := s.send(b, http.MethodGet, address, nil)
	if location == "" {
		s.t.Fatalf("%s answered %d:\n%s", address, page.Status, page.Body)
	}
	return s.idp.Receive(location)
}

// answer returns the form with which the provider answers a request for a user.
func (s scene) answer(request samltest.Message, username string, fault samltest.Fault) *rig.Form {
	response := s.idp.Respond(samltest.Response{
		To: request.From, InResponseTo: request.ID, NameID: saml.NameID{Value: username + "@example.test"}, SessionIndex: rand.Text(), Fault: fault,
	})
	return &rig.Form{Action: s.URL + saml.ResponsePath, Fields: url.Values{"SAMLResponse": {response}, "RelayState": {request.RelayState}}}
}

// test runs a sandbox test for which root asks.
func (s scene) test(username string, fault samltest.Fault) rig.Page {
	s.t.Helper()
	b := s.browser()
	return b.Submit(s.answer(s.begin(b, testURL(s.root.Shell)), username, fault))
}

func (s scene) enable() rig.Result {
	s.t.Helper()
	wantPage(s.t, s.test("alice", ""), "Sign-on test passed")
	return s.root.Run(sp + "modify -status enabled")
}

// signOn returns a new session of alice's.
func (s scene) signOn(b *rig.Browser, accountID string) rig.Shell {
	s.t.Helper()
	b.Submit(s.answer(s.begin(b, s.URL+"/?accountId="+accountID), "alice", ""))
	return s.session(b, accountID, "alice")
}

// wantRefused posts a form, which must open no session and tell no cause.
func (s site) wantRefused(b *rig.Browser, form *rig.Form) {
	s.t.Helper()
	before := s.token(b, "0")
	wantPage(s.t, b.Submit(form), "the sign-on was refused")
	if s.token(b, "0") != before {
		s.t.Fatal("a refused sign-on set a cookie")
	}
}
