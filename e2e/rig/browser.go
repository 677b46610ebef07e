//go:build e2e

package rig

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// A Browser keeps cookies, follows redirects and posts the forms that carry
// SAML messages. It goes nowhere but to loopback.
type Browser struct {
	// Client has the browser's cookies, for requests of a test's own.
	Client *http.Client
	// Manual makes it stop at a form with a SAML message, for the test to Submit.
	Manual bool

	t testing.TB
}

// A Page is where a browser came to rest.
type Page struct {
	URL    *url.URL
	Status int
	Body   string
	// Form is the page's first form that posts, or nil.
	Form *Form
	// ProviderError is the text of SimpleSAMLphp's error page, which has status 200. It is empty for other pages.
	ProviderError string
}

// A Form is where to post, and what.
type Form struct {
	Action string
	Fields url.Values
}

// AsksPassword reports whether the page is a login form.
func (p Page) AsksPassword() bool { return p.Form != nil && p.Form.Fields.Has("password") }

// NewBrowser returns a browser without cookies that trusts the CAs in the files.
func NewBrowser(t testing.TB, caFiles ...string) *Browser {
	t.Helper()
	b := &Browser{t: t}
	roots := x509.NewCertPool()
	for _, file := range caFiles {
		data, err := os.ReadFile(file)
		b.must(err)
		roots.AppendCertsFromPEM(data)
	}
	jar, err := cookiejar.New(nil)
	b.must(err)
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DialContext: dialLoopback}
	t.Cleanup(transport.CloseIdleConnections)
	b.Client = &http.Client{Jar: jar, Transport: transport, Timeout: patience}
	return b
}

func dialLoopback(ctx context.Context, network, addr string) (net.Conn, error) {
	if host, _, _ := net.SplitHostPort(addr); host != "localhost" && !net.ParseIP(host).IsLoopback() {
		return nil, fmt.Errorf("%s is not on loopback", addr)
	}
	return new(net.Dialer).DialContext(ctx, network, addr)
}

// Open goes to address.
func (b *Browser) Open(address string) Page {
	b.t.Helper()
	response, err := b.Client.Get(address)
	b.must(err)
	defer response.Body.Close()
	return b.land(response)
}

// Submit posts form.
func (b *Browser) Submit(form *Form) Page {
	b.t.Helper()
	response, err := b.Client.PostForm(form.Action, form.Fields)
	b.must(err)
	defer response.Body.Close()
	return b.land(response)
}

// SignOn goes to address, which must lead to the provider's login form, and signs on there as username.
func (b *Browser) SignOn(address, username string) Page {
	b.t.Helper()
	page := b.Open(address)
	if page.ProviderError != "" {
		b.t.Fatalf("the identity provider says: %s", page.ProviderError)
	}
	if !page.AsksPassword() {
		b.t.Fatalf("want a login form, got status %d at %s:\n%s", page.Status, page.URL, page.Body)
	}
	page.Form.Fields.Set("username", username)
	page.Form.Fields.Set("password", SAMLPassword(username))
	return b.Submit(page.Form)
}

// Destination returns where a response sends the browser at once, by a redirect or a refresh, or "".
func Destination(response *http.Response) string {
	return cmp.Or(response.Header.Get("Location"), strings.TrimPrefix(response.Header.Get("Refresh"), "0; url="))
}

func (b *Browser) land(response *http.Response) Page {
	b.t.Helper()
	body, err := io.ReadAll(response.Body)
	b.must(err)
	if next := Destination(response); next != "" && response.StatusCode == http.StatusOK {
		address, err := response.Request.URL.Parse(next)
		b.must(err)
		return b.Open(address.String())
	}
	page := Page{URL: response.Request.URL, Status: response.StatusCode, Body: string(body)}
	doc, err := html.Parse(strings.NewReader(page.Body))
	b.must(err)
	for node := range doc.Descendants() {
		if attribute(node, "id") == "trackid" {
			page.ProviderError = visibleText(doc)
		}
		if node.Data == "form" && page.Form == nil && strings.EqualFold(attribute(node, "method"), "post") {
			page.Form = b.form(node, page.URL)
		}
	}
	if f := page.Form; f != nil && !b.Manual && (f.Fields.Has("SAMLResponse") || f.Fields.Has("SAMLRequest")) {
		return b.Submit(f)
	}
	return page
}

func (b *Browser) form(node *html.Node, base *url.URL) *Form {
	action, err := base.Parse(attribute(node, "action"))
	b.must(err)
	form := &Form{Action: action.String(), Fields: url.Values{}}
	for input := range node.Descendants() {
		if name := attribute(input, "name"); input.Data == "input" && name != "" {
			form.Fields.Add(name, attribute(input, "value"))
		}
	}
	return form
}

func (b *Browser) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatalf("browser: %v", err)
	}
}

func attribute(node *html.Node, name string) string {
	for _, a := range node.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func visibleText(doc *html.Node) string {
	var words []string
	for node := range doc.Descendants() {
		if node.Type == html.TextNode && node.Parent.Data != "script" {
			words = append(words, strings.Fields(node.Data)...)
		}
	}
	return strings.Join(words, " ")
}
