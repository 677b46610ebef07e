package saml

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"
)

// A Cause says in plain words why a message was refused.
type Cause string

// The causes of a refusal.
const (
	Unsigned        Cause = "unsigned"
	Altered         Cause = "altered"
	Wrapped         Cause = "wrapped"
	Expired         Cause = "expired"
	NotYetValid     Cause = "not yet valid"
	WrongAudience   Cause = "wrong audience"
	WrongRecipient  Cause = "wrong recipient"
	WrongIssuer     Cause = "wrong issuer"
	WrongKey        Cause = "wrong key"
	CommentInNameID Cause = "comment in NameID"
	ProviderStatus  Cause = "provider's status"
	Undecryptable   Cause = "undecryptable"
	Unsupported     Cause = "unsupported"
	Malformed       Cause = "malformed"
)

const maxDetail = 600

// An Error is the refusal of a message or of metadata. Any other error from
// this package means that the SP is set up wrongly.
type Error struct {
	Cause Cause
	// Detail says what was found and what to do. It can quote the sender, so a page must escape it.
	Detail string
}

func (e *Error) Error() string { return string(e.Cause) + ": " + e.Detail }

func refuse(cause Cause, format string, args ...any) *Error {
	detail := fmt.Sprintf(format, args...)
	if len(detail) > maxDetail {
		detail = detail[:maxDetail] + "..."
	}
	return &Error{Cause: cause, Detail: strings.ToValidUTF8(detail, "")}
}

// reason returns the error that the library hides behind "Authentication failed".
func reason(err error) error {
	if invalid, ok := errors.AsType[*crewjam.InvalidResponseError](err); ok && invalid.PrivateErr != nil {
		return invalid.PrivateErr
	}
	return err
}

// explain turns the library's refusal of message into ours. It returns fallback
// if the library gave its error no kind.
func explain(err error, lib *crewjam.ServiceProvider, message *etree.Element, fallback *Error) *Error {
	err = reason(err)
	switch {
	case errors.As(err, new(crewjam.ErrBadStatus)):
		return refuse(ProviderStatus, "the provider answered %q; see its log", status(message))
	case errors.Is(err, crewjam.ErrDecryptionFailed):
		return undecryptable()
	case errors.Is(err, crewjam.ErrUnsupported):
		return refuse(Unsupported, "%v; change this at the provider", err)
	case errors.Is(err, crewjam.ErrUntrustedCertificate):
		return refuse(WrongKey, "the signing certificate is not in the provider's metadata; load the metadata again")
	case errors.Is(err, crewjam.ErrInvalidSignature):
		return altered()
	case errors.Is(err, crewjam.ErrExpired):
		return untimely(Expired, message, lib.Clock.Now())
	case errors.Is(err, crewjam.ErrNotYetValid):
		return untimely(NotYetValid, message, lib.Clock.Now())
	case errors.Is(err, crewjam.ErrAudienceMismatch):
		return refuse(WrongAudience, "the assertion is not for %q; enter that identifier at the provider", lib.EntityID)
	case errors.Is(err, crewjam.ErrDestinationMismatch):
		address := lib.SloURL
		if message.Tag == "Response" {
			address = lib.AcsURL
		}
		return refuse(WrongRecipient, "the message is not addressed to %s; enter that URL at the provider", &address)
	case errors.Is(err, crewjam.ErrIssuerMismatch):
		return refuse(WrongIssuer, "the message is not from %q; check that the metadata is this provider's", lib.IDPMetadata.EntityID)
	case errors.Is(err, crewjam.ErrMalformedMessage), errors.Is(err, crewjam.ErrMissingElement):
		return refuse(Malformed, "%v", err)
	}
	return fallback
}

func altered() *Error {
	return refuse(Altered, "the signature does not match: the message was changed, or signed with a key that is not in the provider's metadata")
}

func undecryptable() *Error {
	return refuse(Undecryptable, "the encrypted part cannot be decrypted and verified; exchange metadata with the provider again, and have it sign the whole response")
}

func untimely(cause Cause, message *etree.Element, now time.Time) *Error {
	times := "issued at " + message.SelectAttrValue("IssueInstant", "no stated time")
	if conditions := message.FindElement("./Assertion/Conditions"); conditions != nil {
		times += fmt.Sprintf(", valid from %s until %s",
			conditions.SelectAttrValue("NotBefore", "then"), conditions.SelectAttrValue("NotOnOrAfter", "further notice"))
	}
	return refuse(cause, "the message was %s, and this node's time is %s; try again, and check that the clocks are within %.0f minutes of each other",
		times, stamp(now), Skew.Minutes())
}

// status returns the status codes of message, and the provider's words.
func status(message *etree.Element) string {
	var parts []string
	for _, code := range message.FindElements("./Status//StatusCode") {
		parts = append(parts, strings.TrimPrefix(code.SelectAttrValue("Value", ""), "urn:oasis:names:tc:SAML:2.0:status:"))
	}
	if words := message.FindElement("./Status/StatusMessage"); words != nil {
		parts = append(parts, words.Text())
	}
	return strings.Join(parts, ": ")
}
