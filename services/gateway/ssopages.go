package gateway

import (
	"html/template"
	"net/http"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

// An ssoPage is where a sign-on, a logout or a test of either ends.
type ssoPage struct {
	Title, Message string
	// ContinueURL is where the person goes if they agree with Message.
	ContinueURL string
	// Report is set for a test.
	Report *identityv1.SamlTestReport
}

var ssoTemplate = template.Must(template.New("page").Parse(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{.Title}} - Countersign</title>
<main>
<h1>{{.Title}}</h1>
{{with .Message}}<p>{{.}}</p>{{end}}
{{with .ContinueURL}}<p><a href="{{.}}">Continue</a></p>{{end}}
{{with .Report}}{{if .NameId}}<dl>
<dt>NameID</dt><dd>{{.NameId}}</dd>
<dt>User</dt><dd>{{or .Username "none"}}</dd>
<dt>Groups</dt>{{range .Groups}}<dd>{{.}}</dd>{{else}}<dd>none</dd>{{end}}
</dl>{{end}}
{{with .LogoutTestUrl}}<p><a href="{{.}}">Test logout</a></p>{{end}}
{{else}}<p><a href="/">Go to Countersign</a></p>{{end}}
</main>
</html>
`))

func testPage(report *identityv1.SamlTestReport) ssoPage {
	page := ssoPage{Title: "Sign-on test", Message: report.GetCause(), Report: report}
	if report.GetLogout() {
		page.Title = "Logout test"
	}
	if report.GetCause() != "" {
		page.Title += " failed"
		return page
	}
	page.Title += " passed"
	switch {
	case report.GetLogout():
		page.Message = "The identity provider has ended its session."
	case report.GetRootAccess():
		page.Message = "No session was opened. These settings can be enabled."
	default:
		page.Message = "No session was opened. Before these settings can be enabled, a user with root_access who is not read-only must pass too."
	}
	return page
}

func writeErrorPage(w http.ResponseWriter, refusal *reason.Error) {
	writePage(w, runtime.HTTPStatusFromCode(refusal.Reason.Code), ssoPage{Title: "That did not work", Message: refusal.Message})
}

func writePage(w http.ResponseWriter, code int, page ssoPage) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
	w.WriteHeader(code)
	_ = ssoTemplate.Execute(w, page) // It fails only if the browser has gone.
}
