package ontap

import (
	"context"
	"net/url"
	"strings"
	"unicode/utf8"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// tenantHeader names the tenant that a password belongs to. Ansible fills it from vserver_name.
const tenantHeader = "X-Dot-SVM-Name"

// signIn connects c as its caller. A password opens a transient session, which release ends.
func (c *call) signIn(ctx context.Context) (release func(), err error) {
	r := c.request
	comment, err := url.PathUnescape(r.Header.Get(api.CommentHeader))
	if err != nil {
		return nil, reason.Invalid(api.CommentHeader, "it is not properly percent-encoded")
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		c.conn = c.config.Connect(r, strings.TrimSpace(token), comment)
		return func() {}, nil
	}
	name, password, _ := r.BasicAuth()
	if name == "" {
		return nil, reason.Unauthenticated.Errorf("send a name and password as Basic authentication, or a session's token as Bearer")
	}
	signIn := &identityv1.CreateSessionRequest{
		Username: fromHeader(name), Password: fromHeader(password), Tenant: fromHeader(r.Header.Get(tenantHeader)), Transient: true,
	}
	// Both steps outlive a caller who hangs up, or the session would stay with nobody to end it.
	ctx = context.WithoutCancel(ctx)
	session, err := identityv1.NewSessionServiceClient(c.config.Connect(r, "", "")).CreateSession(ctx, signIn)
	if err != nil {
		return nil, err
	}
	c.conn = c.config.Connect(r, session.GetToken(), comment)
	return func() {
		_, err := identityv1.NewSessionServiceClient(c.conn).ReleaseSession(ctx, &identityv1.ReleaseSessionRequest{})
		if err != nil && !reason.Unauthenticated.Is(err) {
			c.config.Log.WarnContext(ctx, "a transient session is left to expire", "session", session.GetSession().GetId(), "error", err)
		}
	}, nil
}

// fromHeader reads what is not UTF-8 as Latin-1, in which Python's requests sends a password.
func fromHeader(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	runes := make([]rune, len(s))
	for i := range len(s) {
		runes[i] = rune(s[i])
	}
	return string(runes)
}

func (c *call) whoAmI(ctx context.Context) (*identityv1.WhoAmIResponse, error) {
	return identityv1.NewSessionServiceClient(c.conn).WhoAmI(ctx, &identityv1.WhoAmIRequest{})
}
