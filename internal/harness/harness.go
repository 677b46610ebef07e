// Package harness runs the real daemon inside a test: all five services, TLS,
// the guard and an embedded etcd. Only fsync, the cost of password hashes and
// the clock differ from production.
//
// Its methods set a scene through the public API, and end the test if that fails.
package harness

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"log/slog"
	"net/http"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness/ports"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// The secrets of a suite.
const (
	RootPassword = "root-Secret-7391"
	Passphrase   = "passphrase-4826"
	// Password is that of every user made by AddUser.
	Password = "user-Secret-5207"
)

// A Clock is the real time plus an offset. It is safe for concurrent use.
type Clock struct{ offset atomic.Int64 }

// Now returns the services' time.
func (c *Clock) Now() time.Time { return time.Now().Add(time.Duration(c.offset.Load())) }

// Advance moves the clock. Sessions expire with it, so sign in again after a long jump.
func (c *Clock) Advance(d time.Duration) { c.offset.Add(int64(d)) }

// A Suite is a running installation. It stops when its test ends.
type Suite struct {
	GRPCAddr string
	// URL is the gateway's: "https://127.0.0.1:PORT".
	URL string
	// MetricsAddr is empty unless an option asks for metrics.
	MetricsAddr string
	CAFile      string
	DataDir     string
	Clock       *Clock
	// Store and Etcd are the daemon's own. Restart replaces them.
	Store *store.Store
	Etcd  *clientv3.Client
	// HTTP trusts the suite's CA.
	HTTP *http.Client
	// Conn carries no credential.
	Conn *grpc.ClientConn

	t      testing.TB
	config daemon.Config
	daemon *daemon.Daemon
	roots  *x509.CertPool
	root   *Actor
	// approvers are those named to EnableApproval.
	approvers []string
	// authenticators holds what EnrollTOTP made, by user ID.
	authenticators map[string]*Authenticator
}

// An Option changes the daemon's configuration before it starts.
type Option func(*daemon.Config)

// Start runs a new installation on free loopback ports.
func Start(t testing.TB, options ...Option) *Suite {
	t.Helper()
	s := &Suite{t: t, Clock: &Clock{}, authenticators: map[string]*Authenticator{}}
	addrs := ports.Reserve(t, 2)
	s.config = daemon.Config{
		DataDir: t.TempDir(), GRPCAddr: addrs[0], HTTPAddr: addrs[1], ClusterName: "cluster",
		RootPassword: RootPassword, Passphrase: Passphrase,
		Stdout: io.Discard, Log: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})),
		Now: s.Clock.Now, UnsafeFast: true,
	}
	for _, option := range options {
		option(&s.config)
	}
	s.start()
	t.Cleanup(s.Stop)
	s.GRPCAddr, s.URL, s.CAFile, s.DataDir = s.daemon.GRPCAddr, "https://"+s.daemon.HTTPAddr, s.daemon.CAFile, s.config.DataDir
	var err error
	s.roots, err = pki.LoadRoots(s.CAFile)
	s.must("load the CA", err)
	s.HTTP = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: s.roots}}}
	t.Cleanup(s.HTTP.CloseIdleConnections)
	s.Conn = s.Dial()
	return s
}

func (s *Suite) start() {
	s.t.Helper()
	d, err := daemon.StartAll(s.t.Context(), s.config)
	s.must("start the daemon", err)
	s.daemon, s.Store, s.Etcd, s.MetricsAddr = d, d.Store, d.Etcd, d.MetricsAddr
}

// Stop shuts the daemon down, as SIGTERM does.
func (s *Suite) Stop() { s.daemon.Stop() }

// Restart stops the daemon if it runs, and starts it on the same data and addresses. Actors keep working.
func (s *Suite) Restart() {
	s.t.Helper()
	s.Stop()
	s.HTTP.CloseIdleConnections()
	s.start()
	s.Conn.ResetConnectBackoff()
}

// Dial returns a new connection that presents the certificate, if one is given.
func (s *Suite) Dial(certificate ...tls.Certificate) *grpc.ClientConn {
	s.t.Helper()
	config := &tls.Config{RootCAs: s.roots, Certificates: certificate}
	conn, err := grpc.NewClient("passthrough:///"+s.GRPCAddr, grpc.WithTransportCredentials(credentials.NewTLS(config)))
	s.must("dial", err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// DialAs returns a connection that presents the certificate of a service, such as api.Gatekeeper.
func (s *Suite) DialAs(service string) *grpc.ClientConn {
	s.t.Helper()
	pair, err := pki.LoadKeyPair(filepath.Join(s.DataDir, service, "cert.pem"), filepath.Join(s.DataDir, service, "key.pem"))
	s.must("load the certificate of "+service, err)
	return s.Dial(*pair.Current())
}

func (s *Suite) must(what string, err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatalf("%s: %v", what, err)
	}
}

// WantReason ends the test unless err has the reason, and returns it for a closer look.
func WantReason(t testing.TB, err error, want reason.Reason) reason.Error {
	t.Helper()
	got := reason.From(err)
	if got == nil {
		t.Fatalf("got %v, want an error with the reason %s", err, want.Name)
	} else if got.Reason.Name != want.Name {
		t.Fatalf("got %s (%s), want the reason %s", got.Reason.Name, got.Message, want.Name)
	}
	return *got
}
