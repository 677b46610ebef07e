package samltest

import (
	"bytes"
	"compress/flate"
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"io"
	"net/url"
	"strings"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"

	"github.com/countersign-io/countersign/services/identity/saml"
)

// A Message is what a service provider sent through the browser.
type Message struct {
	// Kind is AuthnRequest, LogoutRequest or LogoutResponse.
	Kind                         string
	ID, InResponseTo, RelayState string
	// From has the sender's entity ID and, for an AuthnRequest, its base URL.
	From         SP
	NameID       saml.NameID
	SessionIndex string
	XML          string

	signed, signature []byte
}

// Receive reads a URL to which a service provider sent the browser.
func (p *Provider) Receive(address string) Message {
	p.t.Helper()
	target, err := url.Parse(address)
	p.must(err)
	query := target.Query()
	deflated, err := base64.StdEncoding.DecodeString(query.Get("SAMLRequest") + query.Get("SAMLResponse"))
	p.must(err)
	data, err := io.ReadAll(flate.NewReader(bytes.NewReader(deflated)))
	p.must(err)
	var body struct {
		XMLName              xml.Name
		ID, InResponseTo     string `xml:",attr"`
		Consumer             string `xml:"AssertionConsumerServiceURL,attr"`
		Issuer, SessionIndex string
		NameID               crewjam.NameID
	}
	p.must(xml.Unmarshal(data, &body))
	signature, err := base64.StdEncoding.DecodeString(query.Get("Signature"))
	p.must(err)
	signed, _, _ := strings.Cut(target.RawQuery, "&Signature=")
	return Message{
		Kind: body.XMLName.Local, ID: body.ID, InResponseTo: body.InResponseTo, RelayState: query.Get("RelayState"),
		From:   SP{EntityID: body.Issuer, BaseURL: strings.TrimSuffix(body.Consumer, saml.ResponsePath)},
		NameID: saml.NameID(body.NameID), SessionIndex: body.SessionIndex, XML: string(data),
		signed: []byte(signed), signature: signature,
	}
}

// SignedBy reports whether cert's key signed m with RSA-SHA256.
func (m Message) SignedBy(cert *x509.Certificate) bool {
	return cert.CheckSignature(x509.SHA256WithRSA, m.signed, m.signature) == nil
}

// A Logout describes a logout request or response. Faults of assertions have no effect on it.
type Logout struct {
	To         SP
	RelayState string
	Fault      Fault
	// NameID and SessionIndexes are for a request.
	NameID         saml.NameID
	SessionIndexes []string
	// InResponseTo is for a response.
	InResponseTo string
}

// LogoutRequest returns the raw query with which the provider begins a logout.
func (p *Provider) LogoutRequest(l Logout) string {
	p.t.Helper()
	issuer, issued, to := p.header(l.Fault, l.To.BaseURL+saml.LogoutPath)
	request := crewjam.LogoutRequest{ID: newID(), Version: "2.0", IssueInstant: issued, Destination: to, Issuer: issuer, NameID: (*crewjam.NameID)(&l.NameID)}
	crewjam.WithSessionIndexes(l.SessionIndexes...)(&request)
	root := request.Element()
	if l.Fault == CommentInNameID {
		insertComment(root.SelectElement("NameID"))
	}
	return p.redirect("SAMLRequest", root, l)
}

// LogoutResponse returns the raw query with which the provider answers a logout request.
func (p *Provider) LogoutResponse(l Logout) string {
	p.t.Helper()
	issuer, issued, to := p.header(l.Fault, l.To.BaseURL+saml.LogoutPath)
	response := crewjam.LogoutResponse{ID: newID(), InResponseTo: l.InResponseTo, Version: "2.0", IssueInstant: issued, Destination: to, Issuer: issuer, Status: status(l.Fault)}
	return p.redirect("SAMLResponse", response.Element(), l)
}

func (p *Provider) redirect(parameter string, root *etree.Element, l Logout) string {
	signer := p.signer(l.Fault)
	encode := func() string {
		var deflated bytes.Buffer
		w, err := flate.NewWriter(&deflated, flate.BestSpeed)
		p.must(err)
		_, err = w.Write(p.marshal(root))
		p.must(err)
		if l.Fault != Malformed {
			p.must(w.Close())
		}
		query := parameter + "=" + url.QueryEscape(base64.StdEncoding.EncodeToString(deflated.Bytes()))
		if l.RelayState != "" {
			query += "&RelayState=" + url.QueryEscape(l.RelayState)
		}
		return query
	}
	if l.Fault == Unsigned {
		return encode()
	}
	algorithm := "&SigAlg=" + url.QueryEscape(signer.GetSignatureMethodIdentifier())
	signature, err := signer.SignString(encode() + algorithm)
	p.must(err)
	if l.Fault == Altered {
		root.CreateAttr("ID", newID())
	}
	return encode() + algorithm + "&Signature=" + url.QueryEscape(base64.StdEncoding.EncodeToString(signature))
}
