package outbound

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"net/netip"
	"syscall"
	"time"

	"github.com/countersign-io/countersign/internal/pemfile"
)

// Dialer returns a dialer that checks each address just before it connects.
func (p Policy) Dialer() *net.Dialer {
	return &net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
		target, err := netip.ParseAddrPort(address)
		if err != nil {
			return err
		}
		return p.Check(target.Addr())
	}}
}

// Client returns an HTTP client that obeys the policy, and trusts extraCA as TLSConfig does.
// An answer counts only if it has ended within timeout.
// It follows no redirect, uses no proxy and keeps no connection, so it needs no closing.
func (p Policy) Client(timeout time.Duration, extraCA string) (*http.Client, error) {
	config, err := TLSConfig(extraCA)
	if err != nil {
		return nil, err
	}
	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: timely{timeout, &http.Transport{
			DialContext: p.Dialer().DialContext, TLSClientConfig: config, TLSHandshakeTimeout: timeout,
			DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10,
		}},
	}, nil
}

// TLSConfig trusts the system's authorities and those in extraCA, which is PEM or empty.
func TLSConfig(extraCA string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if extraCA == "" {
		return config, nil
	}
	var err error
	if config.RootCAs, err = x509.SystemCertPool(); err != nil {
		config.RootCAs = x509.NewCertPool()
	}
	if err := pemfile.AddRoots(config.RootCAs, []byte(extraCA)); err != nil {
		return nil, err
	}
	return config, nil
}
