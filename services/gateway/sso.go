package gateway

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway/browser"
	"github.com/countersign-io/countersign/services/gateway/storagegrid"
)

// The routes that the identity provider uses. Identity publishes them in each node's metadata.
const (
	samlMetadataPath = "/api/saml-metadata"
	samlResponsePath = "/api/saml-response"
	samlLogoutPath   = "/api/saml-logout"
)

// bindingCookie ties a sign-on to the browser that began it. It is SameSite=None
// because the provider's page posts the response, and proves nothing by itself.
const bindingCookie = "__Host-countersign-sign-on"

// An ssoHandler answers a browser, or returns an error having written no body.
type ssoHandler func(ctx context.Context, w http.ResponseWriter, r *http.Request) error

func (g *Gateway) routeSSO() {
	g.mux.Handle("GET "+samlMetadataPath, g.carry(g.serveMetadata))
	g.mux.Handle("GET "+browser.SignOnPath, g.carry(g.beginSignOn))
	g.mux.Handle("GET "+api.SamlTestPath+"/{ticket}", g.carry(g.beginTest))
	g.mux.Handle("POST "+samlResponsePath, g.carry(g.finishSignOn))
	g.mux.Handle("GET "+samlLogoutPath, g.carry(g.receiveLogout))
	g.mux.Handle("POST "+browser.SignOutPath, browser.SameOrigin(g.carry(g.signOut)))
}

func (g *Gateway) browsers() identityv1.BrowserSignOnServiceClient {
	return identityv1.NewBrowserSignOnServiceClient(g.backends[api.Identity])
}

// carry gives a handler its context, and shows its error.
func (g *Gateway) carry(handle ssoHandler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Referrer-Policy", "no-referrer")
		ctx, cancel := context.WithTimeout(r.Context(), callTimeout)
		defer cancel()
		ctx, err := onBehalfOf(ctx, r.RemoteAddr, func(string) []string { return nil })
		if err == nil {
			err = handle(ctx, w, r)
		}
		if err == nil {
			return
		}
		switch err = g.explain(api.Method{Service: api.Identity, Path: r.Pattern}, err); {
		case !wantsJSON(r):
			writeErrorPage(w, reason.From(err))
		case r.URL.Path == samlResponsePath:
			storagegrid.WriteError(w, r, err)
		default:
			writeError(w, err)
		}
	})
}

func wantsJSON(r *http.Request) bool {
	return strings.HasPrefix(r.Header.Get("Accept"), "application/json")
}

// formValue returns a parameter as text that protobuf can carry.
func formValue(r *http.Request, name string) string {
	return strings.ToValidUTF8(r.FormValue(name), "\uFFFD")
}

func (g *Gateway) serveMetadata(ctx context.Context, w http.ResponseWriter, _ *http.Request) error {
	document, err := g.browsers().GetOwnMetadata(ctx, &identityv1.GetOwnMetadataRequest{})
	if err == nil {
		w.Header().Set("Content-Type", "application/samlmetadata+xml")
		fmt.Fprint(w, document.GetXml())
	}
	return err
}

// signOnAtOnce sends /?accountId=ID to the identity provider while single sign-on is the only way in, and reports whether it did.
func (g *Gateway) signOnAtOnce(w http.ResponseWriter, r *http.Request) bool {
	if r.Method != http.MethodGet || r.URL.Path != "/" || !r.URL.Query().Has("accountId") {
		return false
	}
	ctx, cancel := context.WithTimeout(r.Context(), callTimeout)
	defer cancel()
	options, err := identityv1.NewSignOnServiceClient(g.backends[api.Identity]).GetSignInOptions(ctx, &identityv1.GetSignInOptionsRequest{})
	if err == nil && options.GetPassword() {
		return false
	}
	g.carry(g.beginSignOn).ServeHTTP(w, r)
	return true
}

func (g *Gateway) beginSignOn(ctx context.Context, w http.ResponseWriter, r *http.Request) error {
	account, back := cmp.Or(strings.TrimSpace(r.FormValue("accountId")), "0"), browser.LocalPath(r.FormValue("return"))
	if !browser.IsAccountID(account) {
		return reason.Invalid("accountId", "give a tenant's account ID of 20 digits, or 0 for the cluster")
	}
	// The response comes to the public URL, so the cookie must be set there. A proxy may change Host, so this is tried only once.
	if "https://"+r.Host != g.node.PublicURL && r.FormValue("moved") == "" {
		redirect(w, g.node.PublicURL+browser.SignOnPath+"?"+url.Values{"accountId": {account}, "return": {back}, "moved": {"1"}}.Encode())
		return nil
	}
	binding := cmp.Or(bindingOf(r), rand.Text()) // Sign-ons in several tabs share it.
	next, err := g.browsers().BeginBrowserSignOn(ctx, &identityv1.BeginBrowserSignOnRequest{AccountId: account, ReturnPath: back, Binding: binding})
	if err != nil {
		return err
	}
	http.SetCookie(w, &http.Cookie{Name: bindingCookie, Value: binding, Path: "/", Secure: true, HttpOnly: true, SameSite: http.SameSiteNoneMode})
	follow(w, next)
	return nil
}

func bindingOf(r *http.Request) string {
	if c, err := r.Cookie(bindingCookie); err == nil {
		return c.Value
	}
	return ""
}

func (g *Gateway) beginTest(ctx context.Context, w http.ResponseWriter, r *http.Request) error {
	next, err := g.browsers().BeginTest(ctx, &identityv1.BeginTestRequest{Ticket: strings.ToValidUTF8(r.PathValue("ticket"), "")})
	if err != nil {
		return err
	}
	follow(w, next)
	return nil
}

func (g *Gateway) finishSignOn(ctx context.Context, w http.ResponseWriter, r *http.Request) error {
	if r.ParseForm() != nil || !r.PostForm.Has("SAMLResponse") {
		return reason.Invalid("SAMLResponse", "post it as a URL-encoded form of at most 1 MiB")
	}
	next, err := g.browsers().FinishSignOn(ctx, &identityv1.FinishSignOnRequest{
		SamlResponse: formValue(r, "SAMLResponse"), RelayState: formValue(r, "RelayState"), Binding: bindingOf(r), WantsToken: wantsJSON(r),
	})
	switch {
	case err != nil:
		return err
	case next.GetToken() == "" || !wantsJSON(r):
		follow(w, next)
		return nil
	}
	storagegrid.WriteData(w, r, http.StatusOK, next.GetToken())
	return nil
}

// signOut keeps the cookie if identity cannot be reached, so that the session can still be ended later.
func (g *Gateway) signOut(ctx context.Context, w http.ResponseWriter, r *http.Request) error {
	current, _ := browser.Current(r)
	account, tokens := cmp.Or(r.FormValue("accountId"), current), browser.Sessions(r)
	leaving := tokens[account]
	if err := browser.CheckCSRF(r, leaving); err != nil && leaving != "" {
		return err
	}
	delete(tokens, account)
	next, err := g.browsers().SignOutBrowser(ctx, &identityv1.SignOutBrowserRequest{Token: leaving, OtherTokens: slices.Collect(maps.Values(tokens))})
	if err != nil {
		return err
	}
	if leaving != "" {
		browser.Forget(w, account)
	}
	if address := next.GetRedirectUrl(); address != "" {
		browser.Leave(w, address)
		writePage(w, http.StatusOK, ssoPage{Title: "Signing out of your identity provider", ContinueURL: address})
	} else {
		follow(w, next)
	}
	return nil
}

func (g *Gateway) receiveLogout(ctx context.Context, w http.ResponseWriter, r *http.Request) error {
	next, err := g.browsers().ReceiveLogout(ctx, &identityv1.ReceiveLogoutRequest{
		Query: strings.ToValidUTF8(r.URL.RawQuery, "\uFFFD"), Tokens: slices.Collect(maps.Values(browser.Sessions(r))),
	})
	if err != nil {
		return err
	}
	follow(w, next)
	return nil
}

// follow takes the browser where identity says. A step that says nothing is the end of a sign-out.
func follow(w http.ResponseWriter, next *identityv1.BrowserStep) {
	switch {
	case next.GetToken() != "":
		browser.Keep(w, next.GetAccountId(), next.GetToken())
		redirect(w, browser.LocalPath(next.GetReturnPath()))
	case next.GetRedirectUrl() != "" && next.GetNotice() != "":
		writePage(w, http.StatusOK, ssoPage{Title: "Sign in on the command line?", Message: next.GetNotice(), ContinueURL: next.GetRedirectUrl()})
	case next.GetRedirectUrl() != "":
		redirect(w, next.GetRedirectUrl())
	case next.GetReport() != nil:
		writePage(w, http.StatusOK, testPage(next.GetReport()))
	default:
		writePage(w, http.StatusOK, ssoPage{Title: "Signed out", Message: next.GetNotice()})
	}
}

// redirect leaves the address as it is. http.Redirect would clean it after it has been judged.
func redirect(w http.ResponseWriter, address string) {
	w.Header().Set("Location", address)
	w.WriteHeader(http.StatusSeeOther)
}
