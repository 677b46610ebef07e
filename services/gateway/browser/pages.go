package browser

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"io"
	"net/http"
	"strings"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

const contentPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// WritePage answers with HTML that can neither be framed nor load anything from elsewhere. Control and
// direction-changing characters are escaped in all of it, so that no template can forget to.
func WritePage(w http.ResponseWriter, status int, html string) {
	h := w.Header()
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("X-Frame-Options", "DENY")
	if h.Get("Referrer-Policy") == "" {
		h.Set("Referrer-Policy", "same-origin")
	}
	w.WriteHeader(status)
	lines := strings.Split(html, "\n")
	for i, line := range lines {
		lines[i] = text.Escape(line)
	}
	_, _ = io.WriteString(w, strings.Join(lines, "\n")) // It fails only if the browser has gone.
}

// Leave makes a page send the browser on at once. The content policy lets no form's redirect leave the site, so this is the way out.
func Leave(w http.ResponseWriter, address string) { w.Header().Set("Refresh", "0; url="+address) }

// CSRF returns the token for the field "csrf" of a form, given a secret that only the browser's cookies hold.
func CSRF(secret string) string {
	sum := sha256.Sum256([]byte("countersign form\x00" + secret))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// CheckCSRF refuses a posted form that lacks the secret's token.
func CheckCSRF(r *http.Request, secret string) error {
	if secret == "" || subtle.ConstantTimeCompare([]byte(r.PostFormValue("csrf")), []byte(CSRF(secret))) != 1 {
		return reason.PermissionDenied.Errorf("this form is out of date or came from another site, so nothing has changed; open the page again")
	}
	return nil
}
