package console

import (
	"encoding/base64"
	"net/http"
	"time"
)

// The console's own cookies. Those of sessions are in package browser.
const (
	// rememberedCookie, with an account ID appended, holds the token of a remembered browser.
	rememberedCookie = "remembered-"
	// recentCookie lists the account IDs that were last signed in to.
	recentCookie = "recent"
	// signInCookie is the secret behind the sign-in form's CSRF token.
	signInCookie = "form"
	// noticeCookie carries a sentence across a redirect.
	noticeCookie = "notice"

	cookiePrefix = "__Host-countersign-"
)

// How long a cookie lasts. What it stands for may end sooner.
const (
	longLife                  = 365 * 24 * time.Hour
	untilClosed time.Duration = 0
	gone                      = -time.Second
)

func (v *visit) cookie(name string) string {
	c, err := v.r.Cookie(cookiePrefix + name)
	if err != nil {
		return ""
	}
	value, _ := base64.RawURLEncoding.DecodeString(c.Value) // A damaged cookie matches nothing.
	return tidy(string(value))
}

func (v *visit) setCookie(name, value string, life time.Duration) {
	http.SetCookie(v.w, &http.Cookie{
		Name: cookiePrefix + name, Value: base64.RawURLEncoding.EncodeToString([]byte(value)), MaxAge: int(life.Seconds()),
		Path: "/", Secure: true, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}

// redirect sends the browser to a local page, which shows the notice if there is one.
func (v *visit) redirect(path, notice string) {
	if notice != "" {
		v.setCookie(noticeCookie, notice, time.Minute)
	}
	v.w.Header().Set("Location", path)
	v.w.WriteHeader(http.StatusSeeOther)
}

// takeNotice returns the notice that a redirect left, once.
func (v *visit) takeNotice() string {
	notice := v.cookie(noticeCookie)
	if notice == "" || v.isLive() {
		return ""
	}
	v.setCookie(noticeCookie, "", gone)
	return notice
}
