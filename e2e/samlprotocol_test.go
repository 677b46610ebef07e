//go:build e2e

package e2e

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/services/identity/saml"
)

// A bareSP is package saml behind the least HTTP, federated with SimpleSAMLphp.
// Each of its pages is the message that it read, as JSON.
type bareSP struct {
	saml.SP
	idp            *rig.SAMLIdP
	logoutRequests chan *saml.LogoutRequest
}

func startBareSP(t *testing.T, options rig.SAMLOptions) *bareSP {
	t.Helper()
	s := &bareSP{logoutRequests: make(chan *saml.LogoutRequest, 1)}
	server := httptest.NewUnstartedServer(s)
	t.Cleanup(server.Close)
	s.SP = saml.SP{EntityID: "urn:example:node1", BaseURL: "http://" + server.Listener.Addr().String(), KeyPair: newSAMLKeyPair(t)}
	metadata, err := s.Metadata()
	samlMust(t, err)
	options.SPMetadataFile = filepath.Join(t.TempDir(), "sp.xml")
	samlMust(t, os.WriteFile(options.SPMetadataFile, metadata, 0o600))
	s.idp = rig.StartSAMLIdP(t, options)
	metadata, err = os.ReadFile(s.idp.MetadataFile)
	samlMust(t, err)
	s.Provider, err = saml.ParseMetadata(metadata)
	samlMust(t, err)
	server.Start()
	return s
}

func (s *bareSP) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var message any
	var err error
	if r.URL.Path == saml.ResponsePath {
		message, err = s.ReadResponse(r.PostFormValue("SAMLResponse"))
	} else {
		message, err = s.ReadLogout(r.URL.RawQuery)
	}
	if request, ok := message.(*saml.LogoutRequest); ok {
		s.logoutRequests <- request
		var back string
		if back, err = s.LogoutDone(request); err == nil {
			http.Redirect(w, r, back, http.StatusFound)
			return
		}
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusForbidden)
		return
	}
	_ = json.NewEncoder(w).Encode(message) // The test fails on a page that is cut short.
}

func newSAMLKeyPair(t *testing.T) saml.KeyPair {
	t.Helper()
	cert, key, err := saml.NewKeyPair()
	samlMust(t, err)
	pair, err := saml.ParseKeyPair(cert, key)
	samlMust(t, err)
	return pair
}

func samlMust(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func shownMessage[T any](t *testing.T, page rig.Page) (message T) {
	t.Helper()
	if err := json.Unmarshal([]byte(page.Body), &message); err != nil {
		t.Fatalf("status %d at %s: %s\n%s", page.Status, page.URL, page.ProviderError, page.Body)
	}
	return message
}

func TestSAMLProtocolWorksFromBothSidesWithSimpleSAMLphp(t *testing.T) {
	for alice, options := range map[string]rig.SAMLOptions{
		"alice@example.test":       {NameID: "upn"},
		"MyIRAFVEd2aImaq7zN3uAQ==": {NameID: "guid", UnsignedResponse: true},
	} {
		t.Run(options.NameID, func(t *testing.T) {
			sp, browser := startBareSP(t, options), rig.NewBrowser(t)

			address, id, err := sp.SignOn("state")
			samlMust(t, err)
			assertion := shownMessage[saml.Assertion](t, browser.SignOn(address, "alice"))
			if assertion.InResponseTo != id || assertion.NameID.Value != alice || assertion.SessionIndex == "" {
				t.Fatalf("request %s got %+v", id, assertion)
			}
			address, id, err = sp.Logout(assertion.NameID, assertion.SessionIndex, "a state/+")
			samlMust(t, err)
			if got := shownMessage[saml.LogoutResponse](t, browser.Open(address)); !got.Success || got.InResponseTo != id || got.RelayState != "a state/+" {
				t.Fatalf("logout %s got %+v", id, got)
			}

			// SignOn needs the login form, so the provider's session has ended.
			assertion = shownMessage[saml.Assertion](t, browser.SignOn(sp.idp.SignOnURL(sp.EntityID), "alice"))
			if assertion.InResponseTo != "" || assertion.NameID.Value != alice {
				t.Fatalf("sign-on from the provider got %+v", assertion)
			}
			if page := browser.Open(sp.idp.LogoutURL()); page.URL.String() != sp.idp.LoggedOutURL() || len(sp.logoutRequests) != 1 {
				t.Fatalf("logout from the provider ended at %s: %s\n%s", page.URL, page.ProviderError, page.Body)
			}
			if got := <-sp.logoutRequests; got.NameID != assertion.NameID || strings.Join(got.SessionIndexes, " ") != assertion.SessionIndex {
				t.Fatalf("logout %+v is not for %+v", got, assertion)
			}

			// The provider does check signatures, so the steps above prove ours.
			impostor := sp.SP
			impostor.KeyPair = newSAMLKeyPair(t)
			address, _, err = impostor.SignOn("")
			samlMust(t, err)
			if page := browser.Open(address); !strings.Contains(strings.ToLower(page.ProviderError), "signature") {
				t.Fatalf("a request signed with another key got: %s", page.Body)
			}
			if status := sp.idp.Stop(); status != 0 {
				t.Fatalf("the provider ended with status %d", status)
			}
		})
	}
}
