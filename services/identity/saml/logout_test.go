package saml_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/services/identity/saml"
	"github.com/countersign-io/countersign/services/identity/saml/samltest"
)

func TestLogoutReturnsTheNameAndSessionAsReceived(t *testing.T) {
	s := newScene(t)
	for _, name := range []saml.NameID{alice, {Value: "bob"}} {
		address, id, err := s.Logout(name, "session", "state")
		must(t, err)
		if got := s.idp.Receive(address); got.ID != id || got.NameID != name || got.SessionIndex != "session" || !got.SignedBy(s.Certificate) {
			t.Errorf("got %s", got.XML)
		}
	}
}

func TestLogoutResponseSaysWhetherItWorked(t *testing.T) {
	s := newScene(t)
	for fault, success := range map[samltest.Fault]bool{"": true, samltest.Denied: false} {
		message, err := s.ReadLogout(s.idp.LogoutResponse(samltest.Logout{To: s.to, InResponseTo: "request", Fault: fault}))
		must(t, err)
		if got, ok := message.(*saml.LogoutResponse); !ok || got.InResponseTo != "request" || got.Success != success {
			t.Errorf("got %+v", message)
		}
	}
}

func TestProvidersLogoutIsReadAndAnswered(t *testing.T) {
	s := newScene(t)
	s.Provider.LogoutResponseURL = "https://idp.example.test/answers"
	state, sessions := strings.Repeat("long state ", 20), []string{"one", "two"}
	query := s.idp.LogoutRequest(samltest.Logout{To: s.to, NameID: alice, SessionIndexes: sessions, RelayState: state})
	message, err := s.ReadLogout(query)
	must(t, err)
	request, ok := message.(*saml.LogoutRequest)
	if !ok || request.NameID != alice || !slices.Equal(request.SessionIndexes, sessions) {
		t.Fatalf("got %+v", message)
	}
	address, err := s.LogoutDone(request)
	must(t, err)
	got := s.idp.Receive(address)
	if !strings.HasPrefix(address, s.Provider.LogoutResponseURL) || got.InResponseTo != request.ID || got.RelayState != state || !got.SignedBy(s.Certificate) {
		t.Errorf("got %s at %s", got.XML, address)
	}

	_, err = s.ReadLogout(strings.Replace(query, "RelayState=", "RelayState=x", 1))
	wantCause(t, err, saml.Altered)
	_, err = s.ReadLogout(query + "&" + query)
	wantCause(t, err, saml.Malformed)
	s.now = request.NotOnOrAfter
	_, err = s.ReadLogout(query)
	wantCause(t, err, saml.Expired)
}

func TestFaultyLogoutIsRefusedForItsCause(t *testing.T) {
	s := newScene(t)
	for fault, cause := range map[samltest.Fault]saml.Cause{
		samltest.Unsigned:       saml.Unsigned,
		samltest.Altered:        saml.Altered,
		samltest.WrongKey:       saml.Altered, // The query does not say which key signed it.
		samltest.Expired:        saml.Expired,
		samltest.NotYetValid:    saml.NotYetValid,
		samltest.WrongIssuer:    saml.WrongIssuer,
		samltest.WrongRecipient: saml.WrongRecipient,
		samltest.SHA1:           saml.Unsupported,
		samltest.Malformed:      saml.Malformed,
	} {
		t.Run(string(fault), func(t *testing.T) {
			logout := samltest.Logout{To: s.to, NameID: alice, InResponseTo: "request", Fault: fault}
			for _, query := range []string{s.idp.LogoutRequest(logout), s.idp.LogoutResponse(logout)} {
				_, err := s.ReadLogout(query)
				wantCause(t, err, cause)
			}
		})
	}
	_, err := s.ReadLogout(s.idp.LogoutRequest(samltest.Logout{To: s.to, NameID: alice, Fault: samltest.CommentInNameID}))
	wantCause(t, err, saml.CommentInNameID)
	_, err = s.ReadLogout(s.idp.LogoutRequest(samltest.Logout{To: s.to, NameID: saml.NameID{Value: strings.Repeat("a", saml.MaxMessageSize)}}))
	wantCause(t, err, saml.Malformed, "inflate")
}

func TestMissingEndpointsAreNamed(t *testing.T) {
	s := newScene(t)
	s.Provider.SignOnURL, s.Provider.LogoutURL = "", ""
	if _, _, err := s.Logout(alice, "", ""); !errors.Is(err, saml.ErrNoLogout) {
		t.Errorf("logout: %v", err)
	}
	if _, _, err := s.SignOn(""); !errors.Is(err, saml.ErrNoSignOn) {
		t.Errorf("sign-on: %v", err)
	}
}
