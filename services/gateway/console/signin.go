package console

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"net/url"
	"slices"
	"strings"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway/browser"
)

const (
	signInPath   = "/sign-in"
	accountField = "accountId"
	maxRecent    = 5
)

type signInPage struct {
	Action, CSRF, Problem string
	Username, Account     string
	Remember              bool
	Options               *identityv1.SignInOptions
	Recent                []string
	// Others are the accounts that the browser is signed in to already.
	Others []link
}

// sendToSignIn leads back to this page afterwards.
func (v *visit) sendToSignIn() {
	if v.isLive() || v.r.Header.Get("Accept") == eventStream {
		v.w.WriteHeader(http.StatusUnauthorized)
		return
	}
	next, notice := url.Values{"back": {v.r.URL.RequestURI()}}, ""
	if v.r.URL.Path == votesPath {
		next.Set("back", v.back())
	}
	if v.r.URL.Path == "/" && v.query(accountField) != "" {
		next = url.Values{accountField: {v.query(accountField)}}
	}
	if v.token != "" && !v.wantsOtherAccount() {
		browser.Forget(v.w, v.account)
		notice = "Your session has ended. Sign in to go on."
		if v.account != policy.Cluster {
			next.Set(accountField, v.account)
		}
	}
	v.redirect(signInPath+"?"+next.Encode(), notice)
}

func (v *visit) showSignIn() error {
	if account := v.query(accountField); browser.Sessions(v.r)[account] != "" {
		browser.Choose(v.w, account)
		v.redirect(v.back(), "")
		return nil
	}
	return v.renderSignIn(signInPage{Account: v.query(accountField)}, nil)
}

func (v *visit) renderSignIn(page signInPage, problem error) (err error) {
	if page.Options, err = identityv1.NewSignOnServiceClient(v.conn).GetSignInOptions(v.ctx, &identityv1.GetSignInOptionsRequest{}); err != nil {
		return err
	}
	secret := cmp.Or(v.cookie(signInCookie), rand.Text())
	v.setCookie(signInCookie, secret, untilClosed)
	page.Action, page.CSRF, page.Problem = v.r.URL.RequestURI(), browser.CSRF(secret), explain(problem)
	page.Recent = strings.Fields(v.cookie(recentCookie))
	for account := range browser.Sessions(v.r) {
		label := "account " + account
		if account == policy.Cluster {
			label = "the cluster"
		}
		page.Others = append(page.Others, link{Label: label, URL: signInPath + "?" + accountField + "=" + account})
	}
	slices.SortFunc(page.Others, func(a, b link) int { return strings.Compare(a.URL, b.URL) })
	v.render(statusOf(problem), "sign-in", "Sign in", page)
	return nil
}

func (v *visit) signIn() error {
	if err := v.readForm(v.cookie(signInCookie)); err != nil {
		return err
	}
	page := signInPage{
		Username: strings.TrimSpace(v.posted.Get("username")), Account: strings.TrimSpace(v.posted.Get(accountField)),
		Remember: v.posted.Has("remember"),
	}
	next, code := v.back(), strings.TrimSpace(v.posted.Get("code"))
	if !page.Remember || v.posted.Has("sso") {
		code = ""
	}
	if page.Remember && code == "" {
		next = v.formURL(identityv1.BrowserService_RememberBrowser_FullMethodName, next, nil)
	}
	if v.posted.Has("sso") {
		return v.signOn(page, next)
	}
	opened, err := identityv1.NewSessionServiceClient(v.config.Connect(v.r, "", "")).CreateSession(v.ctx, &identityv1.CreateSessionRequest{
		Username: page.Username, Password: v.posted.Get("password"), Tenant: page.Account, Browser: true,
		Code: code, RememberBrowser: code != "", BrowserDescription: browserName(v.r.UserAgent()),
	})
	if err != nil {
		return v.renderSignIn(page, err)
	}
	browser.Keep(v.w, opened.GetAccountId(), opened.GetToken())
	v.keepRecent(opened.GetAccountId())
	if opened.GetBrowserToken() != "" {
		v.setCookie(rememberedCookie+opened.GetAccountId(), opened.GetBrowserToken(), longLife)
	}
	v.redirect(next, "")
	return nil
}

// signOn hands the browser to the gateway's single sign-on.
func (v *visit) signOn(page signInPage, next string) error {
	account := cmp.Or(page.Account, policy.Cluster)
	if !browser.IsAccountID(account) {
		return v.renderSignIn(page, reason.InvalidArgument.Errorf("give a tenant's account ID of 20 digits, or nothing for the cluster"))
	}
	v.keepRecent(account)
	address := browser.SignOnPath + "?" + url.Values{accountField: {account}, "return": {next}}.Encode()
	browser.Leave(v.w, address)
	v.render(http.StatusOK, "leaving", "Going to your identity provider", address)
	return nil
}

func (v *visit) keepRecent(account string) {
	if account == policy.Cluster {
		return
	}
	others := slices.DeleteFunc(strings.Fields(v.cookie(recentCookie)), func(a string) bool { return a == account })
	v.setCookie(recentCookie, account+" "+strings.Join(others[:min(len(others), maxRecent-1)], " "), longLife)
}

// browserName makes a User-Agent header into a description that its owner will recognize.
func browserName(agent string) string {
	first := func(otherwise string, marksAndNames ...string) string {
		for pair := range slices.Chunk(marksAndNames, 2) {
			if strings.Contains(agent, pair[0]) {
				return pair[1]
			}
		}
		return otherwise
	}
	return first("A browser", "Edg", "Edge", "Firefox", "Firefox", "Chrom", "Chrome", "Safari", "Safari") +
		first("", "Android", " on Android", "iPhone", " on an iPhone", "Windows", " on Windows", "Mac", " on a Mac", "Linux", " on Linux")
}
