package keyproof_test

import (
	"crypto/ed25519"
	"encoding/pem"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/countersign-io/countersign/internal/keyproof"
)

func FuzzOnlyTheSignerIsProved(f *testing.F) {
	signer, err := ssh.NewSignerFromKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	if err != nil {
		f.Fatal(err)
	}
	claim, other := keyproof.Claim{Nonce: "n", Username: "alice"}, keyproof.Claim{Nonce: "m", Username: "alice"}
	signature, err := claim.Sign(signer)
	if err != nil {
		f.Fatal(err)
	}
	block, _ := pem.Decode([]byte(signature))
	f.Add(block.Bytes)
	f.Add([]byte(signature))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, armoured := range []string{string(data), string(pem.EncodeToMemory(&pem.Block{Type: block.Type, Bytes: data}))} {
			if key, err := claim.Verify(armoured); err == nil && ssh.FingerprintSHA256(key) != ssh.FingerprintSHA256(signer.PublicKey()) {
				t.Fatalf("%q proves another key", armoured)
			}
			if key, err := other.Verify(armoured); err == nil && ssh.FingerprintSHA256(key) == ssh.FingerprintSHA256(signer.PublicKey()) {
				t.Fatalf("%q proves a claim that was never signed", armoured)
			}
		}
	})
}
