// Package pki issues the certificates of an installation and tells who is at
// the other end of a connection.
//
// A service is known by the DNS name NAME.countersign.internal in a certificate
// that chains to the installation's CA. Nothing else in the certificate counts,
// so operators can issue them with any CA that they keep for this purpose.
package pki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	serviceDomain = ".countersign.internal"

	authorityLifetime = 20 * 365 * 24 * time.Hour
	// Apple's systems refuse a server certificate that lasts longer than 825 days.
	certificateLifetime = 820 * 24 * time.Hour
	// clockSkew backdates certificates for hosts whose clock is behind.
	clockSkew = 24 * time.Hour
)

var hostPattern = regexp.MustCompile(`^(\*\.)?[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)

// ServiceHost returns the DNS name that identifies a service.
func ServiceHost(service string) string { return service + serviceDomain }

// A Pair is a certificate and its private key, both in PEM.
type Pair struct {
	Certificate, Key []byte
}

// An Authority issues certificates.
type Authority struct {
	certificate *x509.Certificate
	key         crypto.PrivateKey
}

// NewAuthority returns the certificate and key of a new CA.
func NewAuthority() (Pair, error) {
	return sign(&x509.Certificate{
		// The suffix tells installations apart in a trust store.
		Subject:               pkix.Name{CommonName: "Countersign CA " + rand.Text()[:8]},
		NotAfter:              time.Now().Add(authorityLifetime),
		KeyUsage:              x509.KeyUsageCertSign,
		BasicConstraintsValid: true,
		IsCA:                  true,
		MaxPathLenZero:        true,
	}, nil)
}

// LoadAuthority reads a CA's certificate and key.
func LoadAuthority(certFile, keyFile string) (*Authority, error) {
	pair, err := readPair(certFile, keyFile)
	if err != nil {
		return nil, err
	}
	if !pair.Leaf.IsCA {
		return nil, fmt.Errorf("%s is not the certificate of a CA", certFile)
	}
	return &Authority{certificate: pair.Leaf, key: pair.PrivateKey}, nil
}

// Issue returns a certificate for the services that is also valid for the
// loopback addresses, this machine's name and hosts. One that names several
// services can answer for each of them, but identifies no caller.
func (a *Authority) Issue(services, hosts []string) (Pair, error) {
	if len(services) == 0 {
		return Pair{}, errors.New("a certificate must name a service")
	}
	template := leaf("countersign "+strings.Join(services, " "), x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth)
	for _, service := range services {
		template.DNSNames = append(template.DNSNames, ServiceHost(service))
	}
	if name, err := os.Hostname(); err == nil && CheckHost(name) == nil {
		hosts = append([]string{name}, hosts...)
	}
	return a.issueFor(template, hosts)
}

// IssueEtcdMember returns the certificate with which the etcd on host serves clients and talks to its peers.
func (a *Authority) IssueEtcdMember(host string) (Pair, error) {
	return a.issueFor(leaf("countersign-etcd-member", x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth), []string{host})
}

// IssueEtcdClient returns the certificate that a service shows to etcd.
func (a *Authority) IssueEtcdClient(service string) (Pair, error) {
	return sign(leaf("countersign-"+service, x509.ExtKeyUsageClientAuth), a)
}

func leaf(name string, usages ...x509.ExtKeyUsage) *x509.Certificate {
	return &x509.Certificate{
		Subject:     pkix.Name{CommonName: name},
		NotAfter:    time.Now().Add(certificateLifetime),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: usages,
	}
}

// issueFor adds the loopback addresses and hosts to template, and signs it.
func (a *Authority) issueFor(template *x509.Certificate, hosts []string) (Pair, error) {
	if err := addHosts(template, slices.Concat([]string{"localhost", "127.0.0.1", "::1"}, hosts)); err != nil {
		return Pair{}, err
	}
	return sign(template, a)
}

func addHosts(template *x509.Certificate, hosts []string) error {
	for _, host := range hosts {
		if err := CheckHost(host); err != nil {
			return err
		}
		switch ip, name := net.ParseIP(host), strings.ToLower(host); {
		case ip != nil && !slices.ContainsFunc(template.IPAddresses, ip.Equal):
			template.IPAddresses = append(template.IPAddresses, ip)
		case ip == nil && !slices.Contains(template.DNSNames, name):
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	return nil
}

// CheckHost reports why host cannot be an extra name in a certificate, if so.
func CheckHost(host string) error {
	switch name := strings.ToLower(host); {
	case net.ParseIP(host) != nil:
		return nil
	case !hostPattern.MatchString(name):
		return fmt.Errorf("host %q is not a DNS name or an IP address; give it without a scheme or port", host)
	case strings.HasSuffix(name, serviceDomain):
		return fmt.Errorf("host %q is reserved: names under %s identify services", host, serviceDomain[1:])
	}
	return nil
}

// sign makes a key and its certificate, which is self-signed if issuer is nil.
func sign(template *x509.Certificate, issuer *Authority) (Pair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return Pair{}, err
	}
	if issuer == nil {
		issuer = &Authority{certificate: template, key: key}
	}
	template.NotBefore = time.Now().Add(-clockSkew)
	certificate, err := x509.CreateCertificate(rand.Reader, template, issuer.certificate, key.Public(), issuer.key)
	if err != nil {
		return Pair{}, fmt.Errorf("sign a certificate: %w", err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return Pair{}, err
	}
	return Pair{
		Certificate: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		Key:         pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
	}, nil
}
