package browser_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/services/gateway/browser"
)

func TestBrowserHoldsOneGuardedCookieForEachAccount(t *testing.T) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	browser.Keep(w, "0", "first")
	browser.Keep(w, "42", "second")
	jar := map[string]*http.Cookie{}
	for _, line := range w.Header().Values("Set-Cookie") {
		c, err := http.ParseSetCookie(line)
		if err != nil || !strings.HasPrefix(c.Name, "__Host-") || !c.Secure || !c.HttpOnly || c.SameSite != http.SameSiteLaxMode || c.Path != "/" {
			t.Fatalf("%s: %v", line, err)
		}
		jar[c.Name] = c
	}
	for _, c := range jar {
		r.AddCookie(c)
	}
	if account, token := browser.Current(r); account != "42" || token != "second" || browser.Sessions(r)["0"] != "first" {
		t.Errorf("the current account is %q with %q, of %v", account, token, browser.Sessions(r))
	}
}

func TestReturnPathStaysOnTheSite(t *testing.T) {
	for _, path := range []string{"", "https://example.com", "//example.com", `/\example.com`, "/\t/example.com", "requests"} {
		if got := browser.LocalPath(path); got != "/" {
			t.Errorf("%q leads to %q", path, got)
		}
	}
	if got := browser.LocalPath("/requests?index=3"); got != "/requests?index=3" {
		t.Errorf("a local path became %q", got)
	}
}
