// Package browser keeps a browser's sessions in cookies.
//
// A browser can be signed in to several accounts at once. It has one cookie for
// each, which holds the session's token, and one that names the current account.
// The __Host- prefix keeps other hosts of the domain from planting any of them.
//
// SameSite=Lax does not stop a sibling host from posting a form. A route that
// changes something on the strength of these cookies must be behind SameOrigin.
package browser

import (
	"maps"
	"net/http"
	"slices"
	"strings"
)

// The routes by which a browser gets and loses a session from single sign-on.
const (
	// SignOnPath takes GET with the optional parameters accountId and return, a local path.
	SignOnPath = "/api/saml-sign-on"
	// SignOutPath takes POST with a session's CSRF token and an optional accountId. It may lead to the identity provider.
	SignOutPath = "/api/sign-out"
)

const (
	sessionPrefix = "__Host-countersign-session-"
	currentCookie = "__Host-countersign-account"
)

// Sessions returns the browser's tokens by account ID. Only identity knows which are live, and whose they are.
func Sessions(r *http.Request) map[string]string {
	tokens := map[string]string{}
	for _, c := range r.Cookies() {
		if account, ok := strings.CutPrefix(c.Name, sessionPrefix); ok && IsAccountID(account) && c.Value != "" {
			tokens[account] = c.Value
		}
	}
	return tokens
}

// Current returns the account that the browser last chose and its token. If it
// has left that account, it returns another that it has, or else "" twice.
func Current(r *http.Request) (accountID, token string) {
	tokens := Sessions(r)
	if c, err := r.Cookie(currentCookie); err == nil && tokens[c.Value] != "" {
		return c.Value, tokens[c.Value]
	}
	if accounts := slices.Sorted(maps.Keys(tokens)); len(accounts) > 0 {
		return accounts[0], tokens[accounts[0]]
	}
	return "", ""
}

// Keep gives the browser a session until it closes, and makes that account the current one.
func Keep(w http.ResponseWriter, accountID, token string) {
	http.SetCookie(w, cookie(sessionPrefix+accountID, token))
	Choose(w, accountID)
}

// Choose makes an account the current one.
func Choose(w http.ResponseWriter, accountID string) {
	http.SetCookie(w, cookie(currentCookie, accountID))
}

// Forget takes an account's token from the browser. It does not end the session.
func Forget(w http.ResponseWriter, accountID string) {
	c := cookie(sessionPrefix+accountID, "")
	c.MaxAge = -1
	http.SetCookie(w, c)
}

func cookie(name, value string) *http.Cookie {
	return &http.Cookie{Name: name, Value: value, Path: "/", Secure: true, HttpOnly: true, SameSite: http.SameSiteLaxMode}
}

// IsAccountID reports whether s has the form of an account ID.
func IsAccountID(s string) bool {
	return s != "" && len(s) <= 20 && strings.Trim(s, "0123456789") == ""
}

// LocalPath returns path if a redirect to it stays on this site, and otherwise "/".
func LocalPath(path string) string {
	// Browsers read a backslash as a slash, and drop tabs and line ends.
	odd := func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' }
	if !strings.HasPrefix(path, "/") || strings.HasPrefix(path, "//") || len(path) > 2048 || strings.ContainsFunc(path, odd) {
		return "/"
	}
	return path
}

// SameOrigin refuses, with status 403, a POST or other change that a page of another origin made the browser send.
func SameOrigin(next http.Handler) http.Handler { return http.NewCrossOriginProtection().Handler(next) }
