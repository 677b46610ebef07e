package keyproof_test

import (
	"crypto/rand"
	"crypto/rsa"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/countersign-io/countersign/internal/keyproof"
)

func TestASignatureVouchesForOneClaim(t *testing.T) {
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	signer, err := ssh.NewSignerFromKey(private)
	if err != nil {
		t.Fatal(err)
	}
	claim := keyproof.Claim{Nonce: "n", Username: "alice"}
	signature, err := claim.Sign(signer)
	if err != nil {
		t.Fatal(err)
	}
	if key, err := claim.Verify(signature); err != nil || ssh.FingerprintSHA256(key) != ssh.FingerprintSHA256(signer.PublicKey()) {
		t.Fatalf("got %v, %v, want the signer's key", key, err)
	}
	for _, other := range []keyproof.Claim{{Nonce: "m", Username: "alice"}, {Nonce: "n", Username: "bob"}, {Nonce: "n", Tenant: "t", Username: "alice"}} {
		if _, err := other.Verify(signature); err == nil {
			t.Errorf("the signature also vouches for %+v", other)
		}
	}
}
