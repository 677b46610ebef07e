package gateway

import (
	"html/template"
	"net/http"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway/browser"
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
<title>{{.Title}} · Countersign</title>
<link rel="icon" href="/static/icon.svg">
<link rel="stylesheet" href="/static/console.css">
<body class="bare">
<main>
<a class="brand" href="/"><img src="/static/icon.svg" alt="" width="26" height="26">Countersign</a>
<section class="card">
<h1>{{.Title}}</h1>
{{with .Message}}<p>{{.}}</p>{{end}}
{{with .Report}}{{if .NameId}}<dl class="facts">
<div><dt>NameID</dt><dd>{{.NameId}}</dd></div>
<div><dt>User</dt><dd>{{or .Username "none"}}</dd></div>
<div><dt>Groups</dt><dd>{{range .Groups}}<p>{{.}}</p>{{else}}none{{end}}</dd></div>
</dl>{{end}}
{{with .LogoutTestUrl}}<p class="buttons"><a class="button primary" href="{{.}}">Test logout</a></p>{{end}}
{{else}}<p class="buttons">{{with .ContinueURL}}<a class="button primary" href="{{.}}">Continue</a>{{else}}<a class="button" href="/">Go to Countersign</a>{{end}}</p>{{end}}
</section>
</main>
</body>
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
	var html strings.Builder
	_ = ssoTemplate.Execute(&html, page) // The template takes every ssoPage, and a Builder every write.
	browser.WritePage(w, code, html.String())
}
