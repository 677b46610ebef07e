package console

import (
	"cmp"
	"context"
	"net/http"
	"net/url"

	"google.golang.org/grpc"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway/browser"
)

// liveHeader marks a request by which a page updates itself. It is not the user's activity.
const liveHeader = "Countersign-Live"

// A visit is one request of a browser.
type visit struct {
	*Console
	w   http.ResponseWriter
	r   *http.Request
	ctx context.Context
	// account and token are the current session's, or empty.
	account, token string
	// conn is the API as the signed-in user.
	conn grpc.ClientConnInterface
	me   *identityv1.WhoAmIResponse
	// posted is the form, or nil if the visit only asks for a page.
	posted url.Values
	// answered is set if the visit has just passed a challenge.
	answered bool
}

// A handler answers a visit, or returns an error having written nothing.
type handler func(*visit) error

// open serves a route to anyone, and turns its error into the page that goes on from there.
func (c *Console) open(serve handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := &visit{Console: c, w: w, r: r, ctx: r.Context()}
		v.account, v.token = browser.Current(r)
		v.conn = c.config.Connect(r, v.token, "")
		switch err := serve(v); {
		case err == nil:
		case reason.Unauthenticated.Is(err):
			v.sendToSignIn()
		case challengeOf(err) != "":
			v.askForCode(challengeOf(err), nil)
		default:
			v.showError(err)
		}
	})
}

// signedIn serves a route to a live session. A POST must carry that session's CSRF token.
func (c *Console) signedIn(serve handler) http.Handler {
	return c.open(func(v *visit) (err error) {
		if v.token == "" || v.wantsOtherAccount() {
			return reason.Unauthenticated.Errorf("sign in")
		}
		if v.r.Method == http.MethodPost {
			if err := v.readForm(v.token); err != nil {
				return err
			}
			if passed, err := v.answerChallenge(); !passed {
				return err
			}
		}
		sessions := identityv1.NewSessionServiceClient(v.conn)
		if !v.isLive() {
			if _, err := sessions.TouchSession(v.ctx, &identityv1.TouchSessionRequest{BrowserToken: v.cookie(rememberedCookie + v.account)}); err != nil {
				return err
			}
		}
		if v.me, err = sessions.WhoAmI(v.ctx, &identityv1.WhoAmIRequest{}); err != nil {
			return err
		}
		return serve(v)
	})
}

func (v *visit) isLive() bool { return v.r.Header.Get(liveHeader) != "" }

// wantsOtherAccount reports whether the address is /?accountId=ID, and the ID is not the current account's.
func (v *visit) wantsOtherAccount() bool {
	return v.r.URL.Path == "/" && cmp.Or(v.query(accountField), v.account) != v.account
}

// may reports whether the user has what a method needs. With own, it concerns their own account.
func (v *visit) may(method string, own bool) bool {
	op := v.methods[method].Operation
	rights := policy.Rights{Permissions: v.me.GetUser().GetPermissions(), ReadOnly: v.me.GetUser().GetReadOnly()}
	needed := op.GetPermissions()
	if len(needed) == 0 {
		needed = []string{catalog.RootAccess}
	}
	switch {
	case op == nil, !op.GetTenants() && !v.inCluster():
		return false
	case own && op.GetSelfService():
		return true
	default:
		return rights.Has(needed...) && (op.GetReadOnly() || !rights.ReadOnly)
	}
}

func (v *visit) inCluster() bool { return v.me.GetAccountId() == policy.Cluster }

func (v *visit) username() string { return v.me.GetUser().GetUsername() }

// help returns what the API says of a parameter.
func (v *visit) help(p api.Param) string { return v.comments.On(p.Descriptor()) }
