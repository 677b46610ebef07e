package audit_test

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/reason"
)

var header = regexp.MustCompile(`^<110>1 \d{4}-\d\d-\d\dT[\d:.]+Z \S+ countersign - (event|checkpoint) - `)

// A collector is a syslog server that demands a client certificate.
type collector struct {
	addr, ca string
	down     atomic.Bool
	mu       sync.Mutex
	lines    []byte
}

func newCollector(t *testing.T) *collector {
	lender := httptest.NewTLSServer(nil)
	lender.Close() // Only its certificate for 127.0.0.1 is wanted.
	l, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: lender.TLS.Certificates, ClientAuth: tls.RequireAnyClientCert})
	if err != nil {
		t.Fatal(err)
	}
	c := &collector{addr: l.Addr().String(), ca: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))}
	var serving sync.WaitGroup
	serving.Go(func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			c.serve(t, conn)
		}
	})
	t.Cleanup(func() {
		_ = l.Close()
		serving.Wait()
	})
	return c
}

func (c *collector) serve(t *testing.T, conn net.Conn) {
	defer conn.Close()
	for in := bufio.NewReader(conn); !c.down.Load(); {
		var length int
		if _, err := fmt.Fscanf(in, "%d", &length); err != nil {
			return
		}
		message := make([]byte, 1+length)
		if _, err := io.ReadFull(in, message); err != nil {
			return
		}
		if message[0] != ' ' || !header.Match(message[1:]) {
			t.Errorf("the message is %q", message)
		}
		c.mu.Lock()
		c.lines = append(append(c.lines, header.ReplaceAll(message[1:], nil)...), '\n')
		c.mu.Unlock()
	}
}

func (c *collector) received() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	return bytes.Clone(c.lines)
}

func allowLoopback(c *daemon.Config) { c.Outbound, _ = outbound.Allow("127.0.0.1") }

func forwarded(got *status) bool {
	return filed(got) && got.GetSyslogSequence() == got.GetHeadSequence()
}

func TestSyslogServerMissesNothingAcrossAnOutage(t *testing.T) {
	c := newCollector(t)
	s := newScene(t, allowLoopback)
	s.must(s.modify(&gatekeeperv1.AuditSettings{SyslogServer: c.addr, SyslogCa: c.ca, RetainedEvents: 100}))
	sent := s.await("all is sent", forwarded).GetHeadSequence()

	c.down.Store(true)
	s.add(500)
	s.awaitAlert(true)
	s.await("all is in files", filed)
	s.Restart() // A new leader looks at once for what it can drop.
	if got := s.status(true); got.GetSyslogSequence() != sent || got.GetSyslogError() == "" || got.GetFirstSequence() > sent+1 {
		t.Errorf("during the outage: %v", got)
	}

	c.down.Store(false)
	s.add(1)
	head := s.await("all is sent", forwarded).GetHeadSequence()
	if signed := s.verified(c.received()); signed.Last.Sequence != head || !bytes.Contains(c.received(), []byte("security audit modify")) {
		t.Errorf("the server has %+v, want its own setting and all up to %d", signed, head)
	}
	s.awaitAlert(false)
}

func TestUntrustedSyslogServerGetsNothingUntilItIsCleared(t *testing.T) {
	c := newCollector(t)
	s := newScene(t, allowLoopback)
	s.must(s.modify(&gatekeeperv1.AuditSettings{SyslogServer: c.addr}))
	s.await("the certificate is refused", func(got *status) bool { return strings.Contains(got.GetSyslogError(), "certificate") })
	s.awaitAlert(true)
	s.must(s.modify(&gatekeeperv1.AuditSettings{}, "syslog_server"))
	s.awaitAlert(false)
	if got := s.status(true); got.SyslogSequence != nil || len(c.received()) > 0 {
		t.Errorf("the status is %v, and the server has %q", got, c.received())
	}
}

func TestSyslogServerObeysTheOutboundRule(t *testing.T) {
	c := newCollector(t)
	s := newScene(t)
	harness.WantReason(t, s.modify(&gatekeeperv1.AuditSettings{SyslogServer: c.addr}), reason.InvalidArgument)
	harness.WantReason(t, s.modify(&gatekeeperv1.AuditSettings{SyslogCa: "text"}), reason.InvalidArgument)
	s.must(s.modify(&gatekeeperv1.AuditSettings{SyslogServer: strings.Replace(c.addr, "127.0.0.1", "localhost", 1), SyslogCa: c.ca}))
	s.await("the address is refused", func(got *status) bool { return strings.Contains(got.GetSyslogError(), "--allow-outbound") })
}
