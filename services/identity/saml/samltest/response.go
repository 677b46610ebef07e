package samltest

import (
	"encoding/base64"
	"time"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"
	"github.com/crewjam/saml/xmlenc"

	"github.com/countersign-io/countersign/services/identity/saml"
)

// Validity is how long the provider says that an assertion is valid.
const Validity = 5 * time.Minute

// Signing says which parts of a response are signed.
type Signing int

// The ways to sign a response.
const (
	SignAssertion Signing = iota
	SignResponse
	SignBoth
)

// A Response describes the response to make.
type Response struct {
	To SP
	// InResponseTo is the request's ID, or empty for a sign-on that the provider begins.
	InResponseTo string
	NameID       saml.NameID
	SessionIndex string
	Signing      Signing
	// Encrypt encrypts the assertion to To.Certificate, with AES-256-CBC as AD FS does.
	Encrypt bool
	Fault   Fault
}

// Respond returns the SAMLResponse field for r, with a new assertion ID.
func (p *Provider) Respond(r Response) string {
	p.t.Helper()
	if r.Fault == Malformed {
		return base64.StdEncoding.EncodeToString([]byte("<Response"))
	}
	issuer, issued, _ := p.header(r.Fault, "")
	response := crewjam.Response{
		ID: newID(), InResponseTo: r.InResponseTo, Version: "2.0", IssueInstant: issued,
		Destination: r.To.BaseURL + saml.ResponsePath, Issuer: issuer, Status: status(r.Fault),
	}
	if r.Fault == WrongDestination {
		response.Destination = elsewhere
	}
	root := response.Element()
	if r.Fault != Denied {
		for _, assertion := range p.assertions(r) {
			root.AddChild(p.encrypt(assertion, r))
		}
	}
	if r.Signing != SignAssertion {
		root = p.sign(root, r.Fault)
		if r.Fault == Altered {
			root.CreateAttr("Consent", "altered")
		}
	}
	return base64.StdEncoding.EncodeToString(p.marshal(root))
}

// assertions returns the signed assertion, with whatever is done to it afterwards.
func (p *Provider) assertions(r Response) []*etree.Element {
	genuine := p.assertion(r)
	if r.Signing != SignResponse {
		genuine = p.sign(genuine, r.Fault)
	}
	forged := p.assertion(r)
	switch name := genuine.FindElement("./Subject/NameID"); r.Fault {
	case Altered:
		name.SetText("x" + name.Text())
	case CommentInNameID:
		insertComment(name)
	case Wrapped:
		forged.CreateElement("saml:Advice").AddChild(genuine)
		return []*etree.Element{forged}
	case TwoAssertions:
		return []*etree.Element{forged, genuine}
	}
	return []*etree.Element{genuine}
}

func (p *Provider) assertion(r Response) *etree.Element {
	issuer, issued, recipient := p.header(r.Fault, r.To.BaseURL+saml.ResponsePath)
	audiences := []crewjam.AudienceRestriction{{Audience: crewjam.Audience{Value: r.To.EntityID}}}
	switch r.Fault {
	case WrongAudience:
		audiences[0].Audience.Value = elsewhere
	case NoAudience:
		audiences = nil
	}
	assertion := crewjam.Assertion{
		ID: newID(), IssueInstant: issued, Version: "2.0", Issuer: *issuer,
		Subject: &crewjam.Subject{
			NameID: (*crewjam.NameID)(&r.NameID),
			SubjectConfirmations: []crewjam.SubjectConfirmation{{
				Method:                  "urn:oasis:names:tc:SAML:2.0:cm:bearer",
				SubjectConfirmationData: &crewjam.SubjectConfirmationData{InResponseTo: r.InResponseTo, Recipient: recipient, NotOnOrAfter: issued.Add(Validity)},
			}},
		},
		Conditions:      &crewjam.Conditions{NotBefore: issued, NotOnOrAfter: issued.Add(Validity), AudienceRestrictions: audiences},
		AuthnStatements: []crewjam.AuthnStatement{{AuthnInstant: issued, SessionIndex: r.SessionIndex}},
	}
	return assertion.Element()
}

func (p *Provider) sign(el *etree.Element, fault Fault) *etree.Element {
	if fault == Unsigned {
		return el
	}
	signature, err := p.signer(fault).ConstructSignature(el.Copy(), true)
	p.must(err)
	el.InsertChildAt(1, signature) // The schema puts it after the Issuer.
	return el
}

func (p *Provider) encrypt(assertion *etree.Element, r Response) *etree.Element {
	recipient := r.To.Certificate
	if r.Fault == Undecryptable {
		recipient = p.key(strangeKey).Certificate
	} else if !r.Encrypt {
		return assertion
	}
	encrypter := xmlenc.OAEP()
	encrypter.BlockCipher, encrypter.DigestMethod = xmlenc.AES256CBC, &xmlenc.SHA1
	data, err := encrypter.Encrypt(recipient, p.marshal(assertion), nil)
	p.must(err)
	encrypted := etree.NewElement("saml:EncryptedAssertion")
	encrypted.CreateAttr("xmlns:saml", "urn:oasis:names:tc:SAML:2.0:assertion")
	encrypted.AddChild(data)
	return encrypted
}

// insertComment splits el's text with a comment, which leaves a signature valid.
func insertComment(el *etree.Element) {
	text := el.Text()
	el.SetText(text[:len(text)/2])
	el.CreateComment("")
	el.CreateText(text[len(text)/2:])
}

func status(fault Fault) crewjam.Status {
	if fault != Denied {
		return crewjam.Status{StatusCode: crewjam.StatusCode{Value: crewjam.StatusSuccess}}
	}
	return crewjam.Status{StatusCode: crewjam.StatusCode{Value: crewjam.StatusResponder, StatusCode: &crewjam.StatusCode{Value: crewjam.StatusRequestDenied}}}
}
