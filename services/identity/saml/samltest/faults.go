package samltest

import "github.com/countersign-io/countersign/services/identity/saml"

// A Fault is what is wrong with a message. The empty Fault is none.
type Fault string

// The faults that a message can have.
const (
	Unsigned         Fault = "unsigned"
	Altered          Fault = "altered"
	Wrapped          Fault = "signed assertion inside a forged one"
	TwoAssertions    Fault = "forged assertion beside the signed one"
	Expired          Fault = "expired"
	NotYetValid      Fault = "not yet valid"
	WrongAudience    Fault = "wrong audience"
	NoAudience       Fault = "no audience"
	WrongRecipient   Fault = "wrong recipient"
	WrongDestination Fault = "wrong destination"
	WrongIssuer      Fault = "wrong issuer"
	WrongKey         Fault = "wrong key"
	CommentInNameID  Fault = "comment in NameID"
	Denied           Fault = "denied"
	Undecryptable    Fault = "encrypted to another key"
	SHA1             Fault = "signed with SHA-1"
	Malformed        Fault = "malformed"
)

const elsewhere = "https://elsewhere.example.test"

// Faults returns every Fault of a response, with the cause for which it must be refused.
func Faults() map[Fault]saml.Cause {
	return map[Fault]saml.Cause{
		Unsigned:         saml.Unsigned,
		Altered:          saml.Altered,
		Wrapped:          saml.Wrapped,
		TwoAssertions:    saml.Wrapped,
		Expired:          saml.Expired,
		NotYetValid:      saml.NotYetValid,
		WrongAudience:    saml.WrongAudience,
		NoAudience:       saml.WrongAudience,
		WrongRecipient:   saml.WrongRecipient,
		WrongDestination: saml.WrongRecipient,
		WrongIssuer:      saml.WrongIssuer,
		WrongKey:         saml.WrongKey,
		CommentInNameID:  saml.CommentInNameID,
		Denied:           saml.ProviderStatus,
		Undecryptable:    saml.Undecryptable,
		SHA1:             saml.Unsupported,
		Malformed:        saml.Malformed,
	}
}
