package daemon_test

import (
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/pki"
)

// servedAt returns the certificate of a new connection, which must chain to the CA in caFile.
func servedAt(address, caFile string) *x509.Certificate {
	conn := must(tls.Dial("tcp", address, &tls.Config{RootCAs: must(pki.LoadRoots(caFile)), NextProtos: []string{"h2"}}))
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0]
}

func initDir(t *testing.T) string {
	dir := t.TempDir()
	if err := daemon.Init(dir, nil); err != nil {
		t.Fatal(err)
	}
	return dir
}

func copyFile(t *testing.T, from, to string) {
	if err := os.WriteFile(to, must(os.ReadFile(from)), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestRenewedCertificatesAreServedWithoutARestart(t *testing.T) {
	s := startSite(t, 1)
	c, call := s.client(t)
	gateway := s.first()[api.Gateway]
	served := func() []*x509.Certificate {
		return []*x509.Certificate{
			servedAt(gateway.GRPCAddr, gateway.CAFile), servedAt(gateway.HTTPAddr, gateway.CAFile),
			servedAt(s.etcd.Clients[0].Addr().String(), filepath.Join(s.dir, "etcd-ca.pem")),
		}
	}
	before := served()
	if renewed := must(daemon.Renew(s.dir)); len(renewed) != 10 {
		t.Errorf("want five services, four clients of etcd and a member, got %v", renewed)
	}
	for i, after := range served() {
		if after.Equal(before[i]) || !slices.Equal(after.DNSNames, before[i].DNSNames) {
			t.Errorf("%s was not renewed with its names", after.Subject)
		}
	}
	must(daemon.Renew(s.dir, "new.example.com"))
	if err := served()[0].VerifyHostname("new.example.com"); err != nil {
		t.Error(err)
	}
	// Every connection to and from a restarted gatekeeper uses the new certificates.
	gatekeeper := s.replicas[api.Gatekeeper][0]
	gatekeeper.Stop()
	gatekeeper.start(t)
	eventually(t, "a check is permitted", func() bool { return c.DryRun(t.Context(), call) == nil })
}

func TestRenewSignsOnlyWhatItsCAIssued(t *testing.T) {
	dir := initDir(t)
	copyFile(t, filepath.Join(initDir(t), "trust", "cert.pem"), filepath.Join(dir, "trust", "cert.pem"))
	renewed, err := daemon.Renew(dir)
	if wantError(t, err, "another CA"); len(renewed) != 4 {
		t.Errorf("renewed %v", renewed)
	}
	_, err = daemon.Renew(filepath.Join(dir, "gateway"))
	wantError(t, err, "the whole directory")
}

func TestOperatorsCertificateIsServedAndFollowed(t *testing.T) {
	first, second := initDir(t), initDir(t)
	config := newConfig(t.TempDir())
	config.HTTPCert, config.HTTPKey = filepath.Join(first, "gateway", "cert.pem"), filepath.Join(first, "gateway", "key.pem")
	d := must(daemon.StartAll(t.Context(), config))
	defer d.Stop()
	old := servedAt(d.HTTPAddr, filepath.Join(first, "ca.pem"))
	copyFile(t, filepath.Join(second, "gateway", "key.pem"), config.HTTPKey)
	if !servedAt(d.HTTPAddr, filepath.Join(first, "ca.pem")).Equal(old) {
		t.Error("half a renewal changed the certificate")
	}
	copyFile(t, filepath.Join(second, "gateway", "cert.pem"), config.HTTPCert)
	if servedAt(d.HTTPAddr, filepath.Join(second, "ca.pem")).Equal(old) {
		t.Error("the old certificate is still served")
	}
}

func TestExpiryIsLoggedWellBefore(t *testing.T) {
	for days, want := range map[int]bool{700: false, 770: true} {
		var log strings.Builder
		config := newConfig(t.TempDir())
		config.Log, config.Now = slog.New(slog.NewTextHandler(&log, nil)), func() time.Time { return time.Now().AddDate(0, 0, days) }
		must(daemon.StartAll(t.Context(), config)).Stop()
		if strings.Contains(log.String(), "about to expire") != want {
			t.Errorf("after %d days the log is %q", days, &log)
		}
	}
}
