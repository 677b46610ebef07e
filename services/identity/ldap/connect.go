package ldap

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	goldap "github.com/go-ldap/ldap/v3"
)

const (
	// connectTimeout bounds everything up to the end of the bind.
	connectTimeout = 4 * time.Second
	// searchTimeout bounds one page.
	searchTimeout = time.Minute
)

// A Stage is the part of an exchange with the directory that failed.
type Stage string

// The stages, in their order.
const (
	StageName       Stage = "name"
	StageConnection Stage = "connection"
	StageTLS        Stage = "TLS"
	StageBind       Stage = "bind"
	StageBaseDN     Stage = "base DN"
	StageSearch     Stage = "search"
	StageTestUser   Stage = "test user"
)

var advice = map[Stage]string{
	StageName:       "check the hostname and DNS",
	StageConnection: "check that the server runs, the port, and any firewall",
	StageTLS:        "check the TLS mode, the CA file, and that the certificate names the hostname",
	StageBind:       "check the service account's name and password",
	StageBaseDN:     "check the base DNs, the type, and that the service account can read the entries",
	StageSearch:     "check the server's log and its limits on searches",
	StageTestUser:   "check the bind format, and the test user's name and password",
}

// An Error is a failure to get an answer from the directory. It never holds a password.
type Error struct {
	Stage Stage
	Cause string
}

func (e *Error) Error() string { return e.Cause + "; " + advice[e.Stage] }

// failed keeps only the cause's text, so that a service account's ErrWrongBind is not taken for a user's.
func failed(stage Stage, cause error) *Error { return &Error{stage, cause.Error()} }

// A session is a bound connection.
type session struct {
	*Directory
	conn *goldap.Conn
}

// asService runs fn on a connection bound as the service account.
func (d *Directory) asService(ctx context.Context, fn func(session) error) error {
	var bound bool
	err := d.as(ctx, d.config.Username, d.config.Password, func(s session) error {
		bound = true
		return fn(s)
	})
	if !bound && errors.Is(err, ErrWrongBind) {
		return failed(StageBind, err)
	}
	return err
}

// as runs fn on a connection bound as name. The connection ends when ctx does.
func (d *Directory) as(ctx context.Context, name, password string, fn func(session) error) error {
	if name == "" || password == "" {
		return ErrWrongBind // A server would take it for an anonymous bind, and succeed.
	}
	connecting, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	raw, err := d.config.Dialer.DialContext(connecting, "tcp", net.JoinHostPort(d.config.Hostname, strconv.Itoa(d.config.Port)))
	if _, unresolved := errors.AsType[*net.DNSError](err); unresolved {
		return failed(StageName, err)
	} else if err != nil {
		return failed(StageConnection, err)
	}
	hangUp := func() { _ = raw.Close() }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	keepOpen := context.AfterFunc(connecting, hangUp)

	conn, err := d.secure(&meteredConn{Conn: raw, limit: d.config.Limits.Bytes})
	if conn != nil {
		defer conn.Close()
	}
	if err != nil {
		err = failed(StageTLS, err)
	} else {
		err = bindError(conn.Bind(name, password))
	}
	if !keepOpen() {
		return failed(StageConnection, errors.New("the server did not answer in time"))
	}
	if err != nil {
		return err
	}
	return fn(session{d, conn})
}

// secure starts LDAP on raw, with TLS unless that is switched off.
func (d *Directory) secure(raw net.Conn) (*goldap.Conn, error) {
	if d.config.TLS == LDAPS {
		secured := tls.Client(raw, d.tls)
		if err := secured.Handshake(); err != nil {
			return nil, err
		}
		raw = secured
	}
	conn := goldap.NewConn(raw, d.config.TLS == LDAPS)
	conn.SetTimeout(searchTimeout)
	conn.Start()
	if d.config.TLS == StartTLS {
		return conn, conn.StartTLS(d.tls)
	}
	return conn, nil
}

func bindError(err error) error {
	switch {
	case err == nil:
		return nil
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultInvalidCredentials, goldap.LDAPResultInvalidDNSyntax, goldap.LDAPResultNoSuchObject,
		goldap.LDAPResultInappropriateAuthentication, goldap.LDAPResultConstraintViolation, goldap.LDAPResultUnwillingToPerform):
		return fmt.Errorf("%w: %w", ErrWrongBind, err)
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultStrongAuthRequired, goldap.LDAPResultConfidentialityRequired):
		return failed(StageTLS, fmt.Errorf("the server accepts no password without TLS: %w", err))
	default:
		return failed(StageConnection, err)
	}
}
