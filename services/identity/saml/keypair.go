package saml

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"time"

	"github.com/countersign-io/countersign/internal/pemfile"
)

const keyBits = 2048

// A KeyPair signs a service provider's requests and decrypts its assertions.
type KeyPair struct {
	Certificate *x509.Certificate
	Key         *rsa.PrivateKey
}

// NewKeyPair returns a new RSA key and a self-signed certificate for ten years.
func NewKeyPair() (certPEM, keyPEM []byte, err error) {
	key, err := rsa.GenerateKey(rand.Reader, keyBits)
	if err != nil {
		return nil, nil, fmt.Errorf("make the SAML key: %w", err)
	}
	now := time.Now()
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Countersign SAML service provider"},
		NotBefore: now.Add(-time.Hour),
		NotAfter:  now.AddDate(10, 0, 0),
		KeyUsage:  x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment,
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, nil, fmt.Errorf("make the SAML certificate: %w", err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, nil, fmt.Errorf("encode the SAML key: %w", err)
	}
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), nil
}

// ParseKeyPair reads a certificate and its key, which must be RSA of at least
// 2048 bits. Of a chain, it keeps the first certificate.
func ParseKeyPair(certPEM, keyPEM []byte) (KeyPair, error) {
	certPEM, certErr := pemfile.Clean(certPEM)
	keyPEM, keyErr := pemfile.Clean(keyPEM)
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err := cmp.Or(certErr, keyErr, err); err != nil {
		return KeyPair{}, fmt.Errorf("give a PEM certificate and its unencrypted PEM key: %w", err)
	}
	key, ok := pair.PrivateKey.(*rsa.PrivateKey)
	if !ok || key.N.BitLen() < keyBits {
		return KeyPair{}, fmt.Errorf("give an RSA key of at least %d bits", keyBits)
	}
	return KeyPair{Certificate: pair.Leaf, Key: key}, nil
}
