package notify_test

import (
	"crypto/tls"
	"encoding/json"
	"encoding/pem"
	"io"
	"log"
	"mime/quotedprintable"
	"net"
	"net/http"
	"net/http/httptest"
	"net/mail"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

const (
	mailPassword = "mail-Secret-8841"
	secretPath   = "/hooks/chat-Secret-6610"
)

// peers are an SMTP server and an HTTPS receiver, with one certificate.
type peers struct {
	web      *httptest.Server
	ca       string
	mails    chan letter
	posts    chan post
	verifier atomic.Pointer[standardwebhooks.Webhook]
	// mailDown makes the SMTP server turn every client away.
	mailDown atomic.Bool
	// oneMailEach makes it hang up as soon as it has accepted a mail.
	oneMailEach atomic.Bool
}

type letter struct{ to, subject, body string }

type post struct{ Type, Text string }

func startPeers(t *testing.T) *peers {
	p := &peers{mails: make(chan letter, 100), posts: make(chan post, 100)}
	p.web = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var got post
		// The suite's clock runs ahead of this one.
		if r.URL.Path != secretPath || p.verifier.Load().VerifyIgnoringTimestamp(body, r.Header) != nil || json.Unmarshal(body, &got) != nil {
			http.Error(w, "not for "+r.URL.Path, http.StatusForbidden)
			return
		}
		p.posts <- got
	}))
	t.Cleanup(p.web.Close)
	p.ca = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: p.web.Certificate().Raw}))
	return p
}

// serveMail starts an SMTP server whose mode is "starttls", "tls" or "none", and returns its address.
func (p *peers) serveMail(t *testing.T, mode string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	server := smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) {
		if p.mailDown.Load() {
			return nil, &smtp.SMTPError{Code: 421, Message: "down for repairs"}
		}
		return &session{peers: p, conn: conn}, nil
	}))
	server.ErrorLog, server.AllowInsecureAuth = log.New(io.Discard, "", 0), mode == "none"
	switch config := (&tls.Config{Certificates: p.web.TLS.Certificates}); mode {
	case "starttls":
		server.TLSConfig = config
	case "tls":
		listener = tls.NewListener(listener, config)
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return listener.Addr().String()
}

type session struct {
	*peers
	conn     *smtp.Conn
	signedIn bool
	to       string
}

func (*session) AuthMechanisms() []string { return []string{sasl.Plain} }
func (*session) Logout() error            { return nil }

func (s *session) Reset() {
	if s.to != "" && s.oneMailEach.Load() {
		_ = s.conn.Conn().Close()
	}
}

func (s *session) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, username, password string) error {
		if s.signedIn = username == "mailer" && password == mailPassword; !s.signedIn {
			return smtp.ErrAuthFailed
		}
		return nil
	}), nil
}

func (s *session) Mail(string, *smtp.MailOptions) error {
	if !s.signedIn {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	if s.to = to; strings.HasPrefix(to, "gone@") {
		return &smtp.SMTPError{Code: 550, Message: "no such mailbox"}
	}
	return nil
}

func (s *session) Data(r io.Reader) error {
	message, err := mail.ReadMessage(r)
	if err != nil {
		return err
	}
	body, err := io.ReadAll(quotedprintable.NewReader(message.Body))
	s.mails <- letter{s.to, message.Header.Get("Subject"), string(body)}
	return err
}

func next[T any](t *testing.T, arrivals chan T) (got T) {
	t.Helper()
	select {
	case got = <-arrivals:
	case <-time.After(time.Minute):
		t.Fatalf("no %T arrived", got)
	}
	return got
}

// await polls for the result of background work.
func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for tick, limit := time.Tick(50*time.Millisecond), time.After(time.Minute); !done(); {
		select {
		case <-tick:
		case <-limit:
			t.Fatal("still waiting for " + what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is missing from:\n%s", part, got)
		}
	}
}
