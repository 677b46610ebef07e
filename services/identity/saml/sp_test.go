package saml_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/services/identity/saml"
	"github.com/countersign-io/countersign/services/identity/saml/samltest"
)

func TestMetadataNeedsNoProvider(t *testing.T) {
	s := newScene(t)
	s.Provider = nil
	data, err := s.Metadata()
	must(t, err)
	for text, want := range map[string]bool{
		`entityID="urn:example:node1"`: true, `use="signing"`: true, `use="encryption"`: true, `WantAssertionsSigned="true"`: true,
		`"https://node1.example.test/api/saml-response"`: true, `"https://node1.example.test/api/saml-logout"`: true,
		"transient": false, "Artifact": false, "validUntil": false,
	} {
		if strings.Contains(string(data), text) != want {
			t.Errorf("want %s: %t, in %s", text, want, data)
		}
	}
	if _, err := s.ReadResponse(s.respond(samltest.Response{})); err == nil {
		t.Error("a response was accepted with no provider to trust")
	}
}

func TestSignOnIsSignedAndLeavesTheNameFormatOpen(t *testing.T) {
	s := newScene(t)
	state := strings.Repeat("&", 79)
	address, id, err := s.SignOn(state)
	must(t, err)
	got := s.idp.Receive(address)
	if got.ID != id || got.RelayState != state || got.From.BaseURL != s.BaseURL || !got.SignedBy(s.Certificate) {
		t.Errorf("got %s at %s", got.XML, address)
	}
	if _, policy, _ := strings.Cut(got.XML, "NameIDPolicy"); strings.Contains(policy, "Format") {
		t.Errorf("it asks for a format: %s", got.XML)
	}
	if _, _, err := s.SignOn(state + "x"); err == nil {
		t.Error("a relay state of 80 bytes was sent")
	}
}

func TestKeyPairMustMatchAndBeStrong(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	must(t, err)
	own, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, key.Public(), key)
	must(t, err)
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})
	for want, der := range map[string][]byte{"2048 bits": own, "does not match": newScene(t).Certificate.Raw} {
		_, err := saml.ParseKeyPair(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), keyPEM)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}
