//go:build e2e

package console

import (
	"io"
	"mime/quotedprintable"
	"net"
	"net/mail"
	"regexp"
	"testing"
	"time"

	"github.com/emersion/go-smtp"
)

// A mailbox is an SMTP server that keeps the text of each mail.
type mailbox struct {
	addr  string
	texts chan string
}

func startMailbox(t *testing.T) *mailbox {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	m := &mailbox{listener.Addr().String(), make(chan string, 100)}
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return m, nil }))
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return m
}

func (*mailbox) Reset()                               {}
func (*mailbox) Logout() error                        { return nil }
func (*mailbox) Mail(string, *smtp.MailOptions) error { return nil }
func (*mailbox) Rcpt(string, *smtp.RcptOptions) error { return nil }

func (m *mailbox) Data(r io.Reader) error {
	message, err := mail.ReadMessage(r)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(quotedprintable.NewReader(message.Body))
	m.texts <- string(text)
	return err
}

// link returns the address in the next mail about a request.
func (m *mailbox) link(t *testing.T) string {
	for {
		select {
		case text := <-m.texts:
			if link := regexp.MustCompile(`https://\S+/requests/\d+`).FindString(text); link != "" {
				return link
			}
		case <-time.After(patience):
			t.Fatal("no mail has a link to a request")
		}
	}
}
