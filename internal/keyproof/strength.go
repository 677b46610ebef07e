package keyproof

import (
	"crypto/rsa"
	"fmt"

	"golang.org/x/crypto/ssh"
)

const (
	minRSABits = 2048
	// maxRSABits bounds the work that a signature can ask for before anyone has signed in.
	maxRSABits = 8192
)

// CheckKey refuses a key that is weak, or is a certificate, whose limits nothing here would honour.
func CheckKey(key ssh.PublicKey) error {
	switch key.Type() {
	case ssh.KeyAlgoED25519, ssh.KeyAlgoSKED25519, ssh.KeyAlgoECDSA256, ssh.KeyAlgoECDSA384, ssh.KeyAlgoECDSA521, ssh.KeyAlgoSKECDSA256:
		return nil
	case ssh.KeyAlgoRSA:
		if bits := rsaBits(key); bits < minRSABits || bits > maxRSABits {
			return fmt.Errorf("an RSA key must have %d to %d bits, not %d", minRSABits, maxRSABits, bits)
		}
		return nil
	default:
		return fmt.Errorf("keys of the type %s are not accepted", key.Type())
	}
}

func rsaBits(key ssh.PublicKey) int {
	if parsed, ok := key.(ssh.CryptoPublicKey); ok {
		if public, ok := parsed.CryptoPublicKey().(*rsa.PublicKey); ok {
			return public.N.BitLen()
		}
	}
	return 0
}
