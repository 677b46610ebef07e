package provider

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/reason"
)

const keyPlaceholder = "${access_key}"

// Validate reports why a component's provider could not be asked with this key, if so.
func Validate(c *trustv1.Component, key string) error {
	if _, err := outbound.TLSConfig(c.GetProviderCa()); err != nil {
		return reason.Invalid("provider-ca-file", "%v", err)
	}
	if err := validateURI(c.GetProviderUri()); err != nil {
		return err
	}
	for i, header := range c.GetProviderHttpHeaders() {
		switch name, value, found := strings.Cut(header, ":"); {
		case !found, !httpguts.ValidHeaderFieldName(name), !httpguts.ValidHeaderFieldValue(value):
			return reason.Invalid("provider-http-headers", `header %d must be one line of the form "Name: value"; on the command line, put one that has a comma in double quotes`, i+1)
		case hasUnknownPlaceholder(value):
			return errPlaceholder("provider-http-headers")
		case strings.EqualFold(name, "Host"):
			return reason.Invalid("provider-http-headers", "Host comes from the URI; leave it out")
		case strings.EqualFold(name, "Authorization") && key != "" && !placesKey(c):
			return reason.Invalid("provider-http-headers", "Authorization would displace the key; write %s where the key belongs", keyPlaceholder)
		}
	}
	switch {
	case c.GetMaxScore() <= c.GetMinScore():
		return reason.Invalid("max-score", "must be above the minimum, %d", c.GetMinScore())
	case c.GetScoreField() != "" && slices.Contains(strings.Split(c.GetScoreField(), "."), ""):
		return reason.Invalid("score-field", "must be names with a dot between them, such as risk.value")
	case key == "" && placesKey(c):
		return reason.Invalid("secret-access-key", "is needed, because %s is used", keyPlaceholder)
	case !httpguts.ValidHeaderFieldValue(key):
		return reason.Invalid("secret-access-key", "must be one line without control characters")
	}
	return nil
}

func validateURI(uri string) error {
	u, err := url.Parse(uri) // It refuses a placeholder in the host, so no user's name decides where the key goes.
	switch {
	case err != nil, u.Scheme != "https" && u.Scheme != "http", u.Hostname() == "", strings.ContainsAny(uri, "# "):
		return reason.Invalid("provider-uri", "must be like https://risk.example.com/score?user=${username}, with placeholders only after the host")
	case u.User != nil:
		return reason.Invalid("provider-uri", "is shown to administrators, so it may hold no password; use -secret-access-key")
	case hasUnknownPlaceholder(uri):
		return errPlaceholder("provider-uri")
	}
	return nil
}

func errPlaceholder(field string) error {
	return reason.Invalid(field, "the only placeholders are ${username}, ${ip} and %s", keyPlaceholder)
}

func hasUnknownPlaceholder(template string) bool {
	return strings.Contains(Question{}.expand(template, escapeHeader), "${")
}

// SameRecipient reports whether a key that was meant for a's provider reaches nobody else under b.
func SameRecipient(a, b *trustv1.Component) bool {
	from, errFrom := url.Parse(a.GetProviderUri())
	to, errTo := url.Parse(b.GetProviderUri())
	return errFrom == nil && errTo == nil && from.Scheme == to.Scheme && from.Host == to.Host &&
		a.GetProviderCa() == b.GetProviderCa() && slices.Equal(a.GetProviderHttpHeaders(), b.GetProviderHttpHeaders())
}

func placesKey(c *trustv1.Component) bool {
	return strings.Contains(c.GetProviderUri(), keyPlaceholder) ||
		slices.ContainsFunc(c.GetProviderHttpHeaders(), func(h string) bool { return strings.Contains(h, keyPlaceholder) })
}

func newRequest(ctx context.Context, q Question) (*http.Request, error) {
	path, query, hasQuery := strings.Cut(q.Component.GetProviderUri(), "?")
	uri := q.expand(path, escapePath)
	if hasQuery {
		uri += "?" + q.expand(query, url.QueryEscape)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, uri, http.NoBody)
	if err != nil {
		return nil, errors.New("its URI is malformed")
	}
	for _, header := range q.Component.GetProviderHttpHeaders() {
		name, value, _ := strings.Cut(header, ":")
		request.Header.Add(name, q.expand(strings.TrimSpace(value), escapeHeader))
	}
	if q.Key != "" && !placesKey(q.Component) {
		request.Header.Set("Authorization", "Bearer "+q.Key)
	}
	return request, nil
}

// expand replaces the placeholders in one pass, so a name that looks like one stays as it is.
func (q Question) expand(template string, escape func(string) string) string {
	ip := q.Address
	if withPort, err := netip.ParseAddrPort(ip); err == nil {
		ip = withPort.Addr().String()
	}
	return strings.NewReplacer("${username}", escape(q.Username), "${ip}", escape(ip), keyPlaceholder, escape(q.Key)).Replace(template)
}

// escapePath keeps a value within its segment of a path, even if it is "..".
func escapePath(value string) string {
	if strings.Trim(value, ".") == "" {
		return strings.ReplaceAll(value, ".", "%2E")
	}
	return url.PathEscape(value)
}

// escapeHeader percent-encodes a value that could not stand in a header as it is.
func escapeHeader(value string) string {
	if httpguts.ValidHeaderFieldValue(value) {
		return value
	}
	return url.PathEscape(value)
}
