package saml

import (
	"slices"
	"strings"
	"time"

	crewjam "github.com/crewjam/saml"
)

const bearer = "urn:oasis:names:tc:SAML:2.0:cm:bearer"

// A NameID names a user. Keep it whole: a provider ends a session only for the
// very NameID that it sent.
type NameID struct {
	NameQualifier   string
	SPNameQualifier string
	Format          string
	SPProvidedID    string
	Value           string
}

// An Assertion is the provider's word that a user has signed on. All of it was signed.
type Assertion struct {
	// ID is what to remember in order to refuse a replay.
	ID string
	// InResponseTo is the ID from SignOn, or empty if the provider began.
	InResponseTo string
	NameID       NameID
	// SessionIndex names the provider's session. It may be empty.
	SessionIndex string
	// NotOnOrAfter is until when a replay must be refused. From then on ReadResponse refuses it.
	NotOnOrAfter time.Time
}

// ReadResponse checks the SAMLResponse field of a POST to ResponsePath. Its one
// assertion must be signed, by itself or within a signed response, and may be
// encrypted. A refusal is an *Error.
func (sp SP) ReadResponse(encoded string) (*Assertion, error) {
	lib, err := sp.federated()
	if err != nil {
		return nil, err
	}
	if len(encoded) > MaxMessageSize {
		return nil, refuse(Malformed, "the response has more than %d bytes; have the provider send fewer claims", MaxMessageSize)
	}
	data, err := decodeBase64(encoded)
	if err != nil {
		return nil, refuse(Malformed, "the response is not base64; have the provider use the POST binding")
	}
	root, err := parseMessage(data)
	if err != nil {
		return nil, err
	}
	element, err := soleAssertion(root)
	if err != nil {
		return nil, err
	}
	signed, encrypted := hasSignature(root), element != nil && element.Tag == "EncryptedAssertion"

	// The caller has the pending requests. The library asks first about the response, then about the assertion.
	var answers []string
	lib.ValidateRequestID = func(response crewjam.Response, _ []string) error {
		answers = append(answers, response.InResponseTo)
		return nil
	}
	verified, err := lib.ParseXMLResponse(data, nil, lib.AcsURL)
	if err != nil {
		fallback := refuse(Malformed, "%v", reason(err))
		if !signed && !hasSignature(element) {
			fallback = refuse(Unsigned, "neither the assertion nor the response is signed; have the provider sign assertions")
		}
		refusal := explain(err, lib, root, fallback)
		if encrypted && !signed && slices.Contains([]Cause{Unsigned, Altered, WrongKey, Unsupported, Malformed}, refusal.Cause) {
			// Anyone can change this ciphertext, and would learn the plaintext of
			// AES-CBC from being told how far each attempt got.
			refusal = undecryptable()
		}
		return nil, refusal
	}
	if encrypted {
		if err := checkEncrypted(element, sp.Key); err != nil {
			return nil, err
		}
	}
	return summarize(verified, answers[0], signed)
}

// summarize reduces an assertion that the library has accepted. The response
// around it claims to answer the request outer.
func summarize(verified *crewjam.Assertion, outer string, outerSigned bool) (*Assertion, error) {
	subject := verified.Subject
	bearers := slices.DeleteFunc(slices.Clone(subject.SubjectConfirmations), func(c crewjam.SubjectConfirmation) bool { return c.Method != bearer })
	switch {
	case verified.ID == "":
		return nil, refuse(Malformed, "the assertion has no ID")
	case strings.TrimSpace(subject.NameID.Value) == "":
		return nil, refuse(Malformed, "the NameID is empty; have the provider send the user's objectGUID, UPN or name")
	case len(bearers) != 1:
		return nil, refuse(Malformed, "the assertion has %d bearer confirmations instead of one", len(bearers))
	}
	request := bearers[0].SubjectConfirmationData.InResponseTo
	if request != "" && outer != "" && request != outer {
		return nil, refuse(Altered, "the response and its assertion answer different requests")
	}
	if request == "" && outerSigned {
		request = outer
	}
	return &Assertion{
		ID:           verified.ID,
		InResponseTo: request,
		NameID:       NameID(*subject.NameID),
		SessionIndex: verified.AuthnStatements[0].SessionIndex,
		NotOnOrAfter: staleAt(verified.IssueInstant),
	}, nil
}
