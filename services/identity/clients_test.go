package identity_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"strings"
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestAnAPIKeyIsShownOnceAndEndsWhenRotatedOrDeleted(t *testing.T) {
	s := harness.Start(t)
	first, clients := s.AddClient("array", false).Token, identityv1.NewClientServiceClient(s.Root())
	shown, err := clients.GetClient(t.Context(), &identityv1.GetClientRequest{Name: "ARRAY"})
	if err != nil || shown.GetApiKey() != "" || current(t, s).ClientByKey(first) == nil {
		t.Fatalf("got %v, %v", shown, err)
	}
	rotated, err := clients.RotateClientKey(t.Context(), &identityv1.RotateClientKeyRequest{Name: "array"})
	must(t, err)
	if v := current(t, s); v.ClientByKey(first) != nil || v.ClientByKey(rotated.GetApiKey()) == nil {
		t.Error("the new key has not replaced the old")
	}
	must(t, errOf(clients.DeleteClient(t.Context(), &identityv1.DeleteClientRequest{Name: shown.GetId()})))
	if current(t, s).ClientByKey(rotated.GetApiKey()) != nil {
		t.Error("the key has outlived its client")
	}
}

func TestACertificateStandsAloneAndIdentifiesOneClient(t *testing.T) {
	s := harness.Start(t)
	clients := identityv1.NewClientServiceClient(s.Root())
	create := func(name, certificate string) error {
		return errOf(clients.CreateClient(t.Context(), &identityv1.CreateClientRequest{Client: &identityv1.Client{Name: name, Certificate: certificate}}))
	}
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	encode := func(kind string, content []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content}))
	}
	certificate := encode("CERTIFICATE", der)
	for _, bad := range []string{"text", certificate + certificate, certificate + encode("PRIVATE KEY", private), encode("CERTIFICATE", der[1:])} {
		harness.WantReason(t, create("array", bad), reason.InvalidArgument)
	}
	for _, event := range s.Events() {
		if strings.Contains(event.String(), "PRIVATE KEY") {
			t.Fatalf("the audit log has %v", event)
		}
	}
	must(t, create("array", certificate))
	harness.WantReason(t, create("other", certificate), reason.AlreadyExists)
	must(t, errOf(clients.UpdateClient(t.Context(), &identityv1.UpdateClientRequest{Client: &identityv1.Client{Name: "array", AssertUsers: true}})))
	if c := current(t, s).ClientByCertificate(der); c.GetName() != "array" || !c.GetAssertUsers() {
		t.Errorf("the certificate identifies %v", c)
	}
}
