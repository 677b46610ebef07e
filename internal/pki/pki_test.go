package pki

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func write(t *testing.T, dir string, pair Pair) (certFile, keyFile string) {
	t.Helper()
	certFile, keyFile = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	for file, data := range map[string][]byte{certFile: pair.Certificate, keyFile: pair.Key} {
		if err := os.WriteFile(file, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return certFile, keyFile
}

func newCA(t *testing.T) (*Authority, *x509.CertPool) {
	certFile, keyFile := write(t, t.TempDir(), must(NewAuthority()))
	return must(LoadAuthority(certFile, keyFile)), must(LoadRoots(certFile))
}

func issue(t *testing.T, ca *Authority, services ...string) *KeyPair {
	return must(LoadKeyPair(write(t, t.TempDir(), must(ca.Issue(services, nil)))))
}

// call makes one call to a server that holds pair, and returns the context that the server saw.
func call(t *testing.T, pair *KeyPair, roots *x509.CertPool, client credentials.TransportCredentials) (context.Context, error) {
	seen := make(chan context.Context, 1)
	server := grpc.NewServer(grpc.Creds(ServerCredentials(pair, roots)), grpc.UnaryInterceptor(
		func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
			seen <- ctx
			return handler(ctx, request)
		}))
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn := must(grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(client)))
	defer conn.Close()
	if _, err := grpc_health_v1.NewHealthClient(conn).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{}); err != nil {
		return nil, err
	}
	return <-seen, nil
}

func TestOnlyOneNameFromTheCAIdentifiesAService(t *testing.T) {
	ca, roots := newCA(t)
	otherCA, _ := newCA(t)
	signed := func(issuer *Authority, name string, notAfter time.Duration, usage x509.ExtKeyUsage) *KeyPair {
		template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(notAfter), ExtKeyUsage: []x509.ExtKeyUsage{usage}}
		return must(LoadKeyPair(write(t, t.TempDir(), must(sign(template, issuer)))))
	}
	for name, c := range map[string]struct {
		pair    *KeyPair
		service string
	}{
		"issued":        {issue(t, ca, "gatekeeper"), "gatekeeper"},
		"operator's":    {signed(ca, ServiceHost("trust"), time.Hour, x509.ExtKeyUsageClientAuth), "trust"},
		"several names": {issue(t, ca, "gatekeeper", "trust"), ""},
		"another CA":    {issue(t, otherCA, "gatekeeper"), ""},
		"self-signed":   {signed(nil, ServiceHost("trust"), time.Hour, x509.ExtKeyUsageClientAuth), ""},
		"expired":       {signed(ca, ServiceHost("trust"), -time.Hour, x509.ExtKeyUsageClientAuth), ""},
		"servers only":  {signed(ca, ServiceHost("trust"), time.Hour, x509.ExtKeyUsageServerAuth), ""},
		"wildcard":      {signed(ca, ServiceHost("*"), time.Hour, x509.ExtKeyUsageClientAuth), ""},
	} {
		t.Run(name, func(t *testing.T) {
			ctx := must(call(t, issue(t, ca, "approval"), roots, ClientCredentials(c.pair, roots, "approval")))
			if got := PeerService(ctx); got != c.service {
				t.Errorf("PeerService = %q, want %q", got, c.service)
			}
			var pinnable []byte
			if c.service == "" {
				pinnable = c.pair.Current().Certificate[0]
			}
			if got := PeerCertificate(ctx); !bytes.Equal(got, pinnable) {
				t.Errorf("PeerCertificate has %d bytes, want %d", len(got), len(pinnable))
			}
		})
	}
}

func TestCallerNeedsNoCertificate(t *testing.T) {
	ca, roots := newCA(t)
	ctx := must(call(t, issue(t, ca, "gateway"), roots, credentials.NewTLS(&tls.Config{RootCAs: roots})))
	if PeerService(ctx) != "" || PeerCertificate(ctx) != nil {
		t.Error("an anonymous caller has an identity")
	}
}

func TestServiceCannotAnswerForAnother(t *testing.T) {
	ca, roots := newCA(t)
	if _, err := call(t, issue(t, ca, "trust"), roots, ClientCredentials(issue(t, ca, "gatekeeper"), roots, "approval")); err == nil {
		t.Error("trust was taken for approval")
	}
}

func TestExtraHostCannotNameAService(t *testing.T) {
	ca, _ := newCA(t)
	for _, host := range []string{"Gatekeeper.Countersign.Internal", "*.countersign.internal", "https://example.com", "example.com:443", ""} {
		if _, err := ca.Issue([]string{"gateway"}, []string{host}); err == nil {
			t.Errorf("issued a certificate for %q", host)
		}
	}
}

func TestKeyPairFollowsItsFilesButNotAHalfRenewal(t *testing.T) {
	ca, roots := newCA(t)
	dir, first, second := t.TempDir(), must(ca.Issue([]string{"trust"}, nil)), must(ca.Issue([]string{"approval"}, nil))
	pair := must(LoadKeyPair(write(t, dir, first)))
	write(t, dir, Pair{Certificate: second.Certificate, Key: first.Key})
	if got := must(pair.Service(roots)); got != "trust" {
		t.Errorf("during the renewal the pair is for %s", got)
	}
	second.Key = append([]byte("\xef\xbb\xbf"), bytes.ReplaceAll(second.Key, []byte("\n"), []byte("\r\n"))...)
	write(t, dir, second)
	if got := must(pair.Service(roots)); got != "approval" {
		t.Errorf("after the renewal the pair is for %s", got)
	}
}
