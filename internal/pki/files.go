package pki

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"sync"

	"github.com/countersign-io/countersign/internal/pemfile"
)

// LoadRoots reads a PEM file of one or more CA certificates.
func LoadRoots(file string) (*x509.CertPool, error) {
	data, err := readPEM(file)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return roots, nil
}

// A KeyPair is a certificate and key on disk. It follows the files, so a
// renewal needs no restart.
type KeyPair struct {
	certFile, keyFile string

	mu      sync.Mutex
	current *tls.Certificate
	loaded  [2]version
}

// A version tells one content of a file from the next.
type version struct{ modified, size int64 }

// LoadKeyPair reads a certificate, followed by any intermediates, and its key.
func LoadKeyPair(certFile, keyFile string) (*KeyPair, error) {
	k := &KeyPair{certFile: certFile, keyFile: keyFile}
	k.loaded = k.versions()
	var err error
	if k.current, err = readPair(certFile, keyFile); err != nil {
		return nil, err
	}
	return k, nil
}

// Current returns the pair in the files. While they are unreadable or do not
// match, as in the middle of a renewal, it returns the last pair that did.
func (k *KeyPair) Current() *tls.Certificate {
	k.mu.Lock()
	defer k.mu.Unlock()
	if versions := k.versions(); versions != k.loaded {
		if pair, err := readPair(k.certFile, k.keyFile); err == nil {
			k.current, k.loaded = pair, versions
		}
	}
	return k.current
}

// ServerTLS returns a configuration that serves the pair and asks callers for no certificate.
func (k *KeyPair) ServerTLS() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return k.Current(), nil },
	}
}

// ClientTLS returns a configuration that presents the pair to servers that chain to roots.
func (k *KeyPair) ClientTLS(roots *x509.CertPool) *tls.Config {
	return &tls.Config{
		MinVersion:           tls.VersionTLS12,
		RootCAs:              roots,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return k.Current(), nil },
	}
}

func (k *KeyPair) versions() (versions [2]version) {
	for i, file := range []string{k.certFile, k.keyFile} {
		if info, err := os.Stat(file); err == nil {
			versions[i] = version{info.ModTime().UnixNano(), info.Size()}
		}
	}
	return versions
}

func readPair(certFile, keyFile string) (*tls.Certificate, error) {
	certificate, err := readPEM(certFile)
	if err != nil {
		return nil, err
	}
	key, err := readPEM(keyFile)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", certFile, keyFile, err)
	}
	return &pair, nil
}

func readPEM(file string) ([]byte, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	decoded, err := pemfile.Clean(data)
	if err != nil {
		return nil, fmt.Errorf("%s is not a PEM file: %w", file, err)
	}
	return decoded, nil
}
