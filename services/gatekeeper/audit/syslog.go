package audit

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"iter"
	"net"
	"net/url"
	"os"
	"time"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/policy"
)

const (
	syslogPort = "6514"
	// syslogPriority is the facility "log audit" with the severity "informational".
	syslogPriority = 13*8 + 6
	// syslogTimeout bounds the handshake, each block, and the wait for the server to close.
	syslogTimeout = 10 * time.Second
)

// A forwarder sends the log to the syslog server.
type forwarder struct {
	*Service
	// server is the one that was set in the last round.
	server string
}

// forward sends the server, if one is set, all that it has not had.
func (f *forwarder) forward(ctx context.Context, dropping, watching job) error {
	current, err := settings.Get(ctx, f.Store, policy.Only)
	if err != nil {
		return err
	}
	if current.GetSyslogServer() != f.server {
		f.server = current.GetSyslogServer()
		wake(dropping, watching)
	}
	if current.GetSyslogServer() == "" {
		return nil
	}
	send := func(ctx context.Context, runs iter.Seq2[run, error]) error { return f.send(ctx, current, runs) }
	return f.writeOut(ctx, syslogOutput, send, dropping, watching)
}

// send delivers runs over one connection, as RFC 5425 says. Syslog acknowledges
// nothing, so the server's closing after we have is taken as the sign that it has read all.
func (f *forwarder) send(ctx context.Context, to *gatekeeperv1.AuditSettings, runs iter.Seq2[run, error]) error {
	conn, err := f.dial(ctx, to)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.NetConn().Close() })()
	out, host, opened := bufio.NewWriter(conn), hostname(), false
	for r, err := range runs {
		if err := cmp.Or(err, conn.SetDeadline(time.Now().Add(syslogTimeout))); err != nil {
			return err
		}
		if !opened {
			frame(out, f.Now(), host, r.opening)
			opened = true
		}
		for line := range bytes.Lines(r.lines) {
			frame(out, f.Now(), host, line)
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	if err := conn.CloseWrite(); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, conn)
	return err
}

func (f *forwarder) dial(ctx context.Context, to *gatekeeperv1.AuditSettings) (*tls.Conn, error) {
	config, err := outbound.TLSConfig(to.GetSyslogCa())
	if err != nil {
		return nil, err
	}
	server := url.URL{Host: to.GetSyslogServer()}
	config.ServerName = server.Hostname()
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return f.Certificate(), nil }
	ctx, cancel := context.WithTimeout(ctx, syslogTimeout)
	defer cancel()
	raw, err := f.Outbound.Dialer().DialContext(ctx, "tcp", net.JoinHostPort(server.Hostname(), cmp.Or(server.Port(), syslogPort)))
	if err != nil {
		return nil, err
	}
	conn := tls.Client(raw, config)
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = raw.Close()
		return nil, err
	}
	return conn, nil
}

// frame writes a line as an RFC 5424 message, after its length. Flush has any error.
func frame(out *bufio.Writer, now time.Time, host string, line []byte) {
	kind := "event"
	if chain.IsCheckpoint(line) {
		kind = "checkpoint"
	}
	line = bytes.TrimSuffix(line, []byte("\n"))
	header := fmt.Sprintf("<%d>1 %s %s countersign - %s - ", syslogPriority, now.UTC().Format("2006-01-02T15:04:05.000000Z"), host, kind)
	fmt.Fprintf(out, "%d %s%s", len(header)+len(line), header, line)
}

func hostname() string {
	if name, err := os.Hostname(); err == nil && api.IsNodeName(name) {
		return name
	}
	return "-"
}
