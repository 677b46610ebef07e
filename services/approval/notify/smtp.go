package notify

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/outbound"
)

// sendMail sends each recipient a mail of their own, so that one bad address costs the others nothing.
func (s *Service) sendMail(ctx context.Context, settings *approvalv1.MailRecord, n *approvalv1.NotificationRecord) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	client, err := s.mailClient(ctx, settings)
	if err != nil {
		return err
	}
	if err := client.DialWithContext(ctx); err != nil {
		return err
	}
	defer client.Close()
	var refused error
	n.Recipients = slices.DeleteFunc(n.Recipients, func(to string) bool {
		message, err := s.compose(settings.GetFrom(), to, n)
		if err == nil {
			err = client.Send(message)
		}
		if message.IsDelivered() {
			return true // Send also fails if the server hangs up once it has accepted the mail.
		}
		if refused == nil {
			refused = refusedError{err}
		}
		return false
	})
	return refused
}

func (s *Service) compose(from, to string, n *approvalv1.NotificationRecord) (*mail.Msg, error) {
	body := n.GetBody()
	if link := s.link(n); link != "" {
		body += "\nSign in to see the request. Opening the link does not vote.\n" + link + "\n"
	}
	_, domain, _ := strings.Cut(from, "@")
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	message.Subject("[Countersign] " + n.GetSubject())
	message.SetMessageIDWithValue(n.GetId() + "@" + domain)
	message.SetDateWithValue(n.GetCreateTime().AsTime())
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	message.SetBodyString(mail.TypeTextPlain, body)
	return message, errors.Join(message.From(from), message.To(to))
}

// mailClient returns a client whose connection closes when ctx ends.
func (s *Service) mailClient(ctx context.Context, settings *approvalv1.MailRecord) (*mail.Client, error) {
	server := url.URL{Host: settings.GetServer()}
	config, err := outbound.TLSConfig(settings.GetCa())
	if err != nil {
		return nil, err
	}
	config.ServerName = server.Hostname()
	dialer := outbound.AllowPrivate().Dialer()
	dial, port, startTLS := dialer.DialContext, "587", mail.TLSMandatory
	if mode := settings.GetTls(); mode == approvalv1.MailTls_MAIL_TLS_TLS {
		dial, port, startTLS = (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext, "465", mail.NoTLS
	} else if mode == approvalv1.MailTls_MAIL_TLS_NONE {
		port, startTLS = "25", mail.NoTLS
	}
	options := []mail.Option{
		mail.WithTimeout(sendTimeout), mail.WithTLSConfig(config), mail.WithTLSPolicy(startTLS),
		mail.WithDialContextFunc(func(dialling context.Context, network, _ string) (net.Conn, error) {
			conn, err := dial(dialling, network, net.JoinHostPort(server.Hostname(), cmp.Or(server.Port(), port)))
			if err == nil {
				context.AfterFunc(ctx, func() { _ = conn.Close() })
			}
			return conn, err
		}),
	}
	if settings.GetUsername() != "" {
		password, err := s.Key.Open(passwordLabel(settings), settings.GetSealedPassword())
		if err != nil {
			return nil, err
		}
		options = append(options, mail.WithSMTPAuthCustom(&passwordAuth{username: settings.GetUsername(), password: string(password)}))
	}
	return mail.NewClient(server.Hostname(), options...)
}

// passwordAuth is PLAIN, or LOGIN for a server that lacks it. The library's own
// choice cannot tell that a connection from another dialer is encrypted.
type passwordAuth struct {
	smtp.Auth
	username, password string
}

func (a *passwordAuth) Start(server *smtp.ServerInfo) (string, []byte, error) {
	a.Auth = smtp.LoginAuth(a.username, a.password, server.Name, false)
	if slices.Contains(server.Auth, "PLAIN") {
		a.Auth = smtp.PlainAuth("", a.username, a.password, server.Name, false)
	}
	return a.Auth.Start(server)
}
