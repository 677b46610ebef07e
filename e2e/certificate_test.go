//go:build e2e

package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"strings"
	"testing"
	"time"

	"github.com/countersign-io/countersign/client"
	"github.com/countersign-io/countersign/e2e/rig"
)

func TestOnlyARegisteredCertificateStandsInForAnAPIKey(t *testing.T) {
	s := rig.StartSeparate(t)
	root := s.SignIn("root")
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	countersign, err := client.Dial(client.Config{
		Addresses:      []string{s.Processes["gatekeeper"].Ready()["grpc"]},
		TrustAddresses: []string{s.Processes["trust"].Ready()["grpc"]},
		CAFile:         s.CA,
		Certificate:    &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer countersign.Close()
	call := client.Call{Subject: client.Session(root.Token), Operation: "volume show"}

	if _, err := countersign.Check(t.Context(), call); client.Reason(err) != "UNAUTHENTICATED" {
		t.Errorf("before it is registered: %v, want UNAUTHENTICATED", err)
	}
	root.WithInput(string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))).
		Run("cat >array.pem && countersign security client create -name array -certificate-file array.pem")
	if _, err := countersign.Check(t.Context(), call); err != nil {
		t.Errorf("once it is registered: %v", err)
	}

	call.Operation, call.Subject = "volume delete", call.Subject.WithCode(strings.TrimSpace(enroll(root)))
	root.Run("countersign security dynamic-authorization modify -state enforced")
	if _, err := countersign.Check(t.Context(), call); err != nil {
		t.Errorf("relaying a code: %v", err)
	}
}
