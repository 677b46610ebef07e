package saml

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"
	"unicode"

	crewjam "github.com/crewjam/saml"

	"github.com/countersign-io/countersign/internal/text"
)

// MaxMetadataSize bounds a provider's metadata, in bytes.
const MaxMetadataSize = 1 << 20

const maxCertificates = 16

// An entity is an EntityDescriptor or an EntitiesDescriptor. It leaves out what
// is not needed, so that WS-Federation roles and extensions cannot stop a load.
type entity struct {
	XMLName  xml.Name
	EntityID string   `xml:"entityID,attr"`
	Roles    []role   `xml:"IDPSSODescriptor"`
	Entities []entity `xml:"EntityDescriptor"`
	Groups   []entity `xml:"EntitiesDescriptor"`
}

type role struct {
	Protocols string `xml:"protocolSupportEnumeration,attr"`
	Keys      []struct {
		Use          string   `xml:"use,attr"`
		Certificates []string `xml:"KeyInfo>X509Data>X509Certificate"`
	} `xml:"KeyDescriptor"`
	SignOn []endpoint `xml:"SingleSignOnService"`
	Logout []endpoint `xml:"SingleLogoutService"`
}

type endpoint struct {
	Binding          string `xml:",attr"`
	Location         string `xml:",attr"`
	ResponseLocation string `xml:",attr"`
}

// ParseMetadata reads metadata, in UTF-8 or UTF-16, that describes exactly one
// SAML 2.0 identity provider. It checks no signature and no expiry on the
// document: trust comes from where the caller got it. Errors are of type *Error.
func ParseMetadata(data []byte) (*Provider, error) {
	if len(data) > MaxMetadataSize {
		return nil, refuse(Malformed, "the metadata has more than %d bytes; give that of the one provider", MaxMetadataSize)
	}
	document, err := text.Decode(data)
	if err != nil {
		return nil, refuse(Malformed, "the metadata is not XML: %v", err)
	}
	decoder := xml.NewDecoder(strings.NewReader(document))
	// The text is UTF-8 by now, whatever its declaration says.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var root entity
	if err := decoder.Decode(&root); err != nil {
		return nil, refuse(Malformed, "the metadata is not XML (%v); give the provider's SAML 2.0 metadata", err)
	}
	found := root.providers()
	if root.XMLName.Space != metadataNamespace || len(found) != 1 {
		return nil, refuse(Malformed, "the document is not the SAML 2.0 metadata of exactly one identity provider; export that from the provider")
	}
	return found[0].provider()
}

// providers returns an entity with one role for each SAML 2.0 identity provider in e.
func (e entity) providers() []entity {
	var found []entity
	for _, r := range e.Roles {
		if slices.Contains(strings.Fields(r.Protocols), protocolNamespace) {
			found = append(found, entity{EntityID: strings.TrimSpace(e.EntityID), Roles: []role{r}})
		}
	}
	for _, child := range slices.Concat(e.Entities, e.Groups) {
		found = append(found, child.providers()...)
	}
	return found
}

func (e entity) provider() (*Provider, error) {
	r := e.Roles[0]
	p := &Provider{EntityID: e.EntityID, SignOnURL: redirectEndpoint(r.SignOn).Location}
	if logout := redirectEndpoint(r.Logout); logout.Location != "" {
		p.LogoutURL, p.LogoutResponseURL = logout.Location, logout.ResponseLocation
	}
	if p.EntityID == "" || strings.ContainsFunc(p.EntityID, unicode.IsControl) {
		return nil, refuse(Malformed, "the metadata has no usable entityID; export it from the provider again")
	}
	for _, address := range []string{p.SignOnURL, p.LogoutURL, p.LogoutResponseURL} {
		if _, err := parseWebURL(address); address != "" && err != nil {
			return nil, refuse(Malformed, "an endpoint in the metadata: %v", err)
		}
	}
	var err error
	if p.Certificates, err = r.signingCertificates(); err != nil {
		return nil, err
	}
	return p, nil
}

func (r role) signingCertificates() ([]*x509.Certificate, error) {
	var certs []*x509.Certificate
	for _, key := range r.Keys {
		if key.Use != "" && key.Use != "signing" {
			continue
		}
		for _, text := range key.Certificates {
			der, err := decodeBase64(text)
			if err != nil {
				return nil, refuse(Malformed, "a signing certificate in the metadata is not base64; export the metadata again")
			}
			cert, err := x509.ParseCertificate(der)
			if err != nil {
				return nil, refuse(Malformed, "a signing certificate in the metadata cannot be read: %v", err)
			}
			if !slices.ContainsFunc(certs, cert.Equal) {
				certs = append(certs, cert)
			}
		}
	}
	if len(certs) == 0 || len(certs) > maxCertificates {
		return nil, refuse(Malformed, "the metadata has %d signing certificates; it needs 1 to %d", len(certs), maxCertificates)
	}
	return certs, nil
}

func redirectEndpoint(endpoints []endpoint) endpoint {
	for _, e := range endpoints {
		if e.Binding == crewjam.HTTPRedirectBinding {
			return endpoint{Location: strings.TrimSpace(e.Location), ResponseLocation: strings.TrimSpace(e.ResponseLocation)}
		}
	}
	return endpoint{}
}

// parseWebURL accepts only what is safe to send a browser to.
func parseWebURL(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || (u.Scheme != "https" && u.Scheme != "http") {
		return nil, fmt.Errorf("%q is not an http or https URL", address)
	}
	return u, nil
}

// decodeBase64 ignores white space, with which providers wrap and indent.
func decodeBase64(text string) ([]byte, error) {
	return base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
}
