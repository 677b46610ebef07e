package saml

import (
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"
)

const (
	metadataNamespace  = "urn:oasis:names:tc:SAML:2.0:metadata"
	protocolNamespace  = "urn:oasis:names:tc:SAML:2.0:protocol"
	signatureNamespace = "http://www.w3.org/2000/09/xmldsig#"

	expiryNotice = 30 * 24 * time.Hour
)

// A Provider is what a service provider needs to know of an identity provider.
type Provider struct {
	EntityID string
	// SignOnURL and LogoutURL take the redirect binding. Either is empty if the metadata has none.
	SignOnURL, LogoutURL string
	// LogoutResponseURL is empty unless answers to logout requests go elsewhere than LogoutURL.
	LogoutResponseURL string
	// Certificates hold the keys that may sign; there are several during a roll-over.
	Certificates []*x509.Certificate
}

// Marshal returns small metadata from which ParseMetadata gives p again. Equal
// providers give equal bytes.
func (p *Provider) Marshal() []byte {
	doc := etree.NewDocument()
	entity := doc.CreateElement("EntityDescriptor")
	entity.CreateAttr("xmlns", metadataNamespace)
	entity.CreateAttr("entityID", p.EntityID)
	role := entity.CreateElement("IDPSSODescriptor")
	role.CreateAttr("protocolSupportEnumeration", protocolNamespace)
	for _, cert := range p.Certificates {
		key := role.CreateElement("KeyDescriptor")
		key.CreateAttr("use", "signing")
		info := key.CreateElement("KeyInfo")
		info.CreateAttr("xmlns", signatureNamespace)
		info.CreateElement("X509Data").CreateElement("X509Certificate").SetText(base64.StdEncoding.EncodeToString(cert.Raw))
	}
	service := func(tag, location string) *etree.Element {
		el := role.CreateElement(tag)
		el.CreateAttr("Binding", crewjam.HTTPRedirectBinding)
		el.CreateAttr("Location", location)
		return el
	}
	if p.LogoutURL != "" {
		logout := service("SingleLogoutService", p.LogoutURL)
		if p.LogoutResponseURL != "" {
			logout.CreateAttr("ResponseLocation", p.LogoutResponseURL)
		}
	}
	if p.SignOnURL != "" {
		service("SingleSignOnService", p.SignOnURL)
	}
	data, _ := doc.WriteToBytes() // Writing to memory does not fail.
	return data
}

// Warnings returns what an administrator should know of p, though none of it makes a response invalid.
func (p *Provider) Warnings(now time.Time) []string {
	var warnings []string
	for _, cert := range p.Certificates {
		name := fmt.Sprintf("the provider's signing certificate %q", cert.Subject)
		switch {
		case now.After(cert.NotAfter):
			warnings = append(warnings, fmt.Sprintf("%s expired at %s; renew it at the provider", name, stamp(cert.NotAfter)))
		case now.Add(expiryNotice).After(cert.NotAfter):
			warnings = append(warnings, fmt.Sprintf("%s expires at %s; renew it at the provider", name, stamp(cert.NotAfter)))
		}
	}
	if p.SignOnURL == "" {
		warnings = append(warnings, ErrNoSignOn.Error())
	}
	if p.LogoutURL == "" {
		warnings = append(warnings, "the provider has no logout endpoint for the redirect binding, so signing out does not end its session")
	}
	return warnings
}

// descriptor returns the part of p that the library reads.
func (p *Provider) descriptor() *crewjam.EntityDescriptor {
	key := crewjam.KeyDescriptor{Use: "signing"}
	for _, cert := range p.Certificates {
		data := &key.KeyInfo.X509Data
		data.X509Certificates = append(data.X509Certificates, crewjam.X509Certificate{Data: base64.StdEncoding.EncodeToString(cert.Raw)})
	}
	var role crewjam.IDPSSODescriptor
	role.KeyDescriptors = []crewjam.KeyDescriptor{key}
	// The library looks this up only to answer a logout request.
	answers := crewjam.Endpoint{Binding: crewjam.HTTPRedirectBinding, Location: p.LogoutURL}
	if p.LogoutResponseURL != "" {
		answers.Location = p.LogoutResponseURL
	}
	role.SingleLogoutServices = []crewjam.Endpoint{answers}
	return &crewjam.EntityDescriptor{EntityID: p.EntityID, IDPSSODescriptors: []crewjam.IDPSSODescriptor{role}}
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
