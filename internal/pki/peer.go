package pki

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
)

// PeerService returns the service that made the call, or "" for any other caller.
func PeerService(ctx context.Context) string { return peerOf(ctx).service }

// PeerCertificate returns, in DER, the certificate whose key the caller holds,
// or nil. Nobody vouches for it: compare it with one that was registered.
//
// It is nil for a service too. The gateway calls on behalf of anyone, and
// registering its certificate must not make them all a client.
func PeerCertificate(ctx context.Context) []byte {
	info := peerOf(ctx)
	if info.service != "" || len(info.State.PeerCertificates) == 0 {
		return nil
	}
	return info.State.PeerCertificates[0].Raw
}

// ServerCredentials serve pair, and ask callers for a certificate without
// requiring one. It is verified once, when the connection is made.
func ServerCredentials(pair *KeyPair, roots *x509.CertPool) credentials.TransportCredentials {
	config := pair.ServerTLS()
	config.ClientAuth = tls.RequestClientCert
	return serverCredentials{credentials.NewTLS(config), roots}
}

// ClientCredentials present pair, and accept only a server that is the named service, whatever its address.
func ClientCredentials(pair *KeyPair, roots *x509.CertPool, service string) credentials.TransportCredentials {
	config := pair.ClientTLS(roots)
	config.ServerName = ServiceHost(service)
	return credentials.NewTLS(config)
}

// Service returns the service that others take the pair's holder for, or why they take it for none.
func (k *KeyPair) Service(roots *x509.CertPool) (string, error) {
	var chain []*x509.Certificate
	for _, der := range k.Current().Certificate {
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return "", fmt.Errorf("%s: %w", k.certFile, err)
		}
		chain = append(chain, certificate)
	}
	service, err := identify(chain, roots)
	if err != nil {
		return "", fmt.Errorf("%s: %w", k.certFile, err)
	}
	return service, nil
}

type peerInfo struct {
	credentials.TLSInfo
	service string
}

func peerOf(ctx context.Context) peerInfo {
	p, ok := peer.FromContext(ctx)
	if !ok {
		return peerInfo{}
	}
	info, _ := p.AuthInfo.(peerInfo)
	return info
}

type serverCredentials struct {
	credentials.TransportCredentials
	roots *x509.CertPool
}

func (c serverCredentials) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, auth, err := c.TransportCredentials.ServerHandshake(raw)
	if err != nil {
		return nil, nil, err
	}
	var info peerInfo
	info.TLSInfo, _ = auth.(credentials.TLSInfo)
	if chain := info.State.PeerCertificates; len(chain) > 0 {
		info.service, _ = identify(chain, c.roots) // Whoever is no service is an ordinary caller.
	}
	return conn, info, nil
}

func (c serverCredentials) Clone() credentials.TransportCredentials {
	return serverCredentials{c.TransportCredentials.Clone(), c.roots}
}

// identify returns the one service that a chain, leaf first, proves.
func identify(chain []*x509.Certificate, roots *x509.CertPool) (string, error) {
	var services []string
	for _, name := range chain[0].DNSNames {
		if service, ok := strings.CutSuffix(strings.ToLower(name), serviceDomain); ok {
			services = append(services, service)
		}
	}
	if len(services) != 1 || strings.ContainsAny(services[0], "*.") {
		return "", fmt.Errorf("the certificate must have exactly one DNS name of the form %s", ServiceHost("NAME"))
	}
	options := x509.VerifyOptions{
		Roots:         roots,
		Intermediates: x509.NewCertPool(),
		KeyUsages:     []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return "", err
	}
	return services[0], nil
}
