// Package samltest is an identity provider for tests. It serves nothing: a test
// hands it the URLs that a browser would follow, and gets the messages that the
// browser would carry back, good or with a chosen Fault.
package samltest

import (
	"crypto/rand"
	"crypto/x509"
	"sync"
	"testing"
	"time"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/countersign-io/countersign/services/identity/saml"
)

// A Provider is an identity provider. Change its fields between messages at will.
type Provider struct {
	EntityID, SignOnURL, LogoutURL string
	// KeyPair signs. Every new Provider has the same one; see RollOver.
	saml.KeyPair
	Now func() time.Time

	t testing.TB
}

// An SP is what the provider knows of a service provider.
type SP struct {
	EntityID, BaseURL string
	// Certificate is needed only to encrypt.
	Certificate *x509.Certificate
}

// RSA keys are slow to make, so a test binary makes each of these at most once.
var usualKey, nextKey, strangeKey = sync.OnceValues(newKeyPair), sync.OnceValues(newKeyPair), sync.OnceValues(newKeyPair)

func newKeyPair() (saml.KeyPair, error) {
	cert, key, err := saml.NewKeyPair()
	if err != nil {
		return saml.KeyPair{}, err
	}
	return saml.ParseKeyPair(cert, key)
}

// New returns a provider whose clock is now.
func New(t testing.TB, now func() time.Time) *Provider {
	t.Helper()
	const base = "https://idp.example.test"
	p := &Provider{EntityID: base, SignOnURL: base + "/sign-on", LogoutURL: base + "/logout", Now: now, t: t}
	p.KeyPair = p.key(usualKey)
	return p
}

// RollOver makes p sign with a second key, which earlier metadata does not list.
func (p *Provider) RollOver() { p.KeyPair = p.key(nextKey) }

// Metadata returns p's metadata, with its present key.
func (p *Provider) Metadata() []byte {
	provider := saml.Provider{EntityID: p.EntityID, SignOnURL: p.SignOnURL, LogoutURL: p.LogoutURL, Certificates: []*x509.Certificate{p.Certificate}}
	return provider.Marshal()
}

func (p *Provider) key(get func() (saml.KeyPair, error)) saml.KeyPair {
	pair, err := get()
	p.must(err)
	return pair
}

func (p *Provider) signer(fault Fault) *dsig.SigningContext {
	pair := p.KeyPair
	if fault == WrongKey {
		pair = p.key(strangeKey)
	}
	signer, err := dsig.NewSigningContext(pair.Key, [][]byte{pair.Certificate.Raw})
	p.must(err)
	signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	if fault == SHA1 {
		p.must(signer.SetSignatureMethod(dsig.RSASHA1SignatureMethod))
	}
	return signer
}

// header returns what every message has, with the faults that can be in it.
func (p *Provider) header(fault Fault, destination string) (issuer *crewjam.Issuer, issued time.Time, to string) {
	issuer, issued, to = &crewjam.Issuer{Value: p.EntityID}, p.Now().UTC(), destination
	switch fault {
	case WrongIssuer:
		issuer.Value = elsewhere
	case WrongRecipient:
		to = elsewhere
	case Expired:
		issued = issued.Add(-time.Hour)
	case NotYetValid:
		issued = issued.Add(time.Hour)
	}
	return issuer, issued, to
}

func (p *Provider) marshal(el *etree.Element) []byte {
	data, err := etree.NewDocumentWithRoot(el.Copy()).WriteToBytes()
	p.must(err)
	return data
}

func (p *Provider) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatalf("samltest: %v", err)
	}
}

func newID() string { return "_" + rand.Text() }
