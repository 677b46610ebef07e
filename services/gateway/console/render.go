package console

import (
	"bytes"
	"cmp"
	"fmt"
	"html/template"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/services/gateway/browser"
)

// A frame is what every page has around its content.
type frame struct {
	Title, Notice    string
	Username, Tenant string
	// Sections and Tabs are empty until the user is known.
	Sections, Tabs []link
	CSRF           string
	Page           any
	// Body is the page's own template, already rendered.
	Body template.HTML
}

// A link leads to a page or a form.
type link struct {
	Label, URL string
	// Style is a button's class, or "current" in a menu.
	Style string
}

func templateFuncs() template.FuncMap {
	return template.FuncMap{"visible": text.Escape, "verbatim": verbatim, "sentence": sentence, "label": label, "join": strings.Join}
}

// verbatim is for a password or a file that a form will send again. Character references
// reach the browser as they were typed, where browser.WritePage would put escapes.
func verbatim(value string) template.HTML {
	var written strings.Builder
	for _, r := range value {
		if r >= ' ' && r <= '~' && !strings.ContainsRune(`<>&"'`, r) {
			written.WriteRune(r)
		} else {
			fmt.Fprintf(&written, "&#%d;", r)
		}
	}
	return template.HTML(written.String())
}

// render answers with a page: the named template inside the frame.
func (v *visit) render(status int, name, title string, page any) {
	f := frame{Title: title, Notice: v.takeNotice(), Page: page, CSRF: browser.CSRF(v.token)}
	if v.me != nil {
		f.Username, f.Tenant = v.username(), v.me.GetTenant()
		f.Sections, f.Tabs = v.menus()
	}
	var body, whole bytes.Buffer
	err := v.templates.ExecuteTemplate(&body, name, f)
	f.Body = template.HTML(body.String()) // html/template has just escaped it.
	if err = cmp.Or(err, v.templates.ExecuteTemplate(&whole, "frame", f)); err != nil {
		v.config.Log.Error("a page could not be rendered", "template", name, "error", err)
		http.Error(v.w, "The page could not be rendered; the gateway's log says why.", http.StatusInternalServerError)
		return
	}
	browser.WritePage(v.w, status, whole.String())
}

func (v *visit) showError(err error) {
	title := "That did not work"
	if reason.NotFound.Is(err) {
		title = "Not found"
	}
	v.render(statusOf(err), "error", title, explain(err))
}

func statusOf(err error) int {
	if err == nil {
		return http.StatusOK
	} else if refusal := reason.From(err); refusal != nil {
		return runtime.HTTPStatusFromCode(refusal.Reason.Code)
	}
	return http.StatusInternalServerError
}

// explain returns what may be shown of an error, or "" for none.
func explain(err error) string {
	if err == nil {
		return ""
	} else if refusal := reason.From(err); refusal != nil {
		return sentence(refusal.Message)
	}
	return "Something failed; try again."
}

// sentence gives one of the API's messages a capital and a full stop, and drops the backticks that mark commands.
func sentence(message string) string {
	if message == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(message)
	return strings.TrimSuffix(strings.ReplaceAll(string(unicode.ToUpper(first))+message[size:], "`", ""), ".") + "."
}
