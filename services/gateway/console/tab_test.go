package console_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/countersign-io/countersign/internal/harness"
)

// A tab is a browser without scripts, at one page.
type tab struct {
	t      *testing.T
	s      *harness.Suite
	client *http.Client

	at     *url.URL
	status int
	body   string
	doc    *html.Node
}

func newTab(t *testing.T, s *harness.Suite) *tab {
	jar, _ := cookiejar.New(nil) // It never fails.
	at, _ := url.Parse(s.URL)
	return &tab{t: t, s: s, client: &http.Client{Transport: s.HTTP.Transport, Jar: jar}, at: at}
}

// signedIn returns a tab of root, or of a user of the harness.
func signedIn(t *testing.T, s *harness.Suite, name string) *tab {
	t.Helper()
	password := harness.Password
	if name == "root" {
		password = harness.RootPassword
	}
	return newTab(t, s).open("/").press("Sign in", "username", name, "password", password).wants("Overview")
}

func (b *tab) send(method, address string, form url.Values, headers ...string) *tab {
	b.t.Helper()
	target, err := b.at.Parse(address)
	b.must(err)
	request, err := http.NewRequestWithContext(b.t.Context(), method, target.String(), strings.NewReader(form.Encode()))
	b.must(err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := b.client.Do(request)
	b.must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	b.must(err)
	b.at, b.status, b.body = response.Request.URL, response.StatusCode, string(body)
	b.doc, err = html.Parse(strings.NewReader(b.body))
	b.must(err)
	return b
}

func (b *tab) open(address string) *tab { b.t.Helper(); return b.send(http.MethodGet, address, nil) }

// follow opens the first link with this text.
func (b *tab) follow(label string) *tab {
	b.t.Helper()
	return b.open(attribute(b.find("a", label), "href"))
}

// press sends the form of a button, with the fields that are given as name, value in place of its own.
func (b *tab) press(label string, fields ...string) *tab {
	b.t.Helper()
	action, form := b.formOf(label)
	given := url.Values{}
	for pair := range slices.Chunk(fields, 2) {
		given.Add(pair[0], pair[1])
		form[pair[0]] = given[pair[0]]
	}
	return b.send(http.MethodPost, action, form)
}

// formOf returns what a button would post.
func (b *tab) formOf(label string) (action string, form url.Values) {
	b.t.Helper()
	button, form := b.find("button", label), url.Values{}
	owner := button
	for owner.Data != "form" {
		owner = owner.Parent
	}
	for node := range owner.Descendants() {
		switch name := attribute(node, "name"); {
		case node.Data == "option" && has(node, "selected"):
			form.Add(attribute(node.Parent, "name"), attribute(node, "value"))
		case name == "", attribute(node, "type") == "checkbox" && !has(node, "checked"), attribute(node, "type") == "file":
		case node.Data == "textarea" && node.FirstChild != nil:
			form.Add(name, node.FirstChild.Data)
		case node.Data == "input", node.Data == "textarea", node == button:
			form.Add(name, attribute(node, "value"))
		}
	}
	return attribute(owner, "action"), form
}

func (b *tab) find(tag, label string) *html.Node {
	b.t.Helper()
	for node := range b.doc.Descendants() {
		if node.Data == tag && textOf(node) == label {
			return node
		}
	}
	b.t.Fatalf("%s has no %s %q: %s", b.at.Path, tag, label, textOf(b.doc))
	return nil
}

func (b *tab) wants(texts ...string) *tab {
	b.t.Helper()
	for _, want := range texts {
		if !strings.Contains(textOf(b.doc), want) {
			b.t.Fatalf("%s (status %d) lacks %q: %s", b.at.Path, b.status, want, textOf(b.doc))
		}
	}
	return b
}

// crawl opens every page that links lead to, and returns the paths of the forms among them and the labels of all buttons.
func (b *tab) crawl() (forms, buttons []string) {
	b.t.Helper()
	seen := map[string]bool{}
	for queue := []string{"/"}; len(queue) > 0; queue = queue[1:] {
		if b.open(queue[0]); b.status != http.StatusOK || strings.Contains(b.body, `role="alert"`) {
			b.t.Errorf("%s has status %d: %s", queue[0], b.status, textOf(b.doc))
		}
		for node := range b.doc.Descendants() {
			target, err := b.at.Parse(attribute(node, "href"))
			b.must(err)
			switch {
			case node.Data == "button":
				buttons = append(buttons, textOf(node))
			case node.Data == "a" && !seen[target.Path]:
				if seen[target.Path] = true; strings.HasPrefix(target.Path, "/do/") {
					forms = append(forms, target.Path)
				}
				queue = append(queue, target.String())
			}
		}
	}
	return forms, buttons
}

func (b *tab) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func has(node *html.Node, name string) bool {
	return slices.ContainsFunc(node.Attr, func(a html.Attribute) bool { return a.Key == name })
}

func attribute(node *html.Node, name string) string {
	for _, a := range node.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func textOf(root *html.Node) string {
	var words []string
	for node := range root.Descendants() {
		if node.Type == html.TextNode {
			words = append(words, strings.Fields(node.Data)...)
		}
	}
	return strings.Join(words, " ")
}
