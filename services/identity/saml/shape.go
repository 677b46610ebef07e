package saml

import (
	"crypto/rsa"
	"slices"

	"github.com/beevik/etree"
	"github.com/crewjam/saml/xmlenc"
)

// The checks in this file look at XML that may be unsigned. They can refuse a
// message, but nothing that they read is handed to the caller.

const (
	maxDepth    = 32
	maxElements = 5000
	// maxEncryptedKeys bounds the private-key operations for one assertion.
	maxEncryptedKeys = 4
)

// parseMessage returns the root of a document whose size and shape are reasonable.
func parseMessage(data []byte) (*etree.Element, error) {
	doc := etree.NewDocument()
	if err := doc.ReadFromBytes(data); err != nil || len(doc.ChildElements()) != 1 {
		return nil, refuse(Malformed, "the message is not an XML document")
	}
	elements := 0
	var check func(el *etree.Element, depth int) error
	check = func(el *etree.Element, depth int) error {
		if elements++; elements > maxElements || depth > maxDepth {
			return refuse(Malformed, "the message has too many elements; have the provider send fewer claims")
		}
		for _, token := range el.Child {
			child, isElement := token.(*etree.Element)
			_, isText := token.(*etree.CharData)
			_, isDirective := token.(*etree.Directive)
			switch {
			case isDirective:
				return refuse(Malformed, "the message has a document type declaration")
			case el.Tag == "NameID" && !isText:
				// A signature does not cover comments, and some readers stop at one.
				return refuse(CommentInNameID, "the NameID holds a comment or other markup, which could make it read as another user's")
			case isElement:
				if err := check(child, depth+1); err != nil {
					return err
				}
			}
		}
		return nil
	}
	if err := check(&doc.Element, 0); err != nil {
		return nil, err
	}
	return doc.Root(), nil
}

// nested returns the assertions and responses at any depth below el.
func nested(el *etree.Element) []*etree.Element {
	return slices.Concat(el.FindElements(".//Assertion"), el.FindElements(".//EncryptedAssertion"), el.FindElements(".//Response"))
}

// soleAssertion returns the assertion of response, which may be encrypted, or nil if it has none.
func soleAssertion(response *etree.Element) (*etree.Element, error) {
	found := nested(response)
	if len(found) == 0 {
		return nil, nil
	}
	if len(found) > 1 || found[0].Parent() != response || found[0].Tag == "Response" {
		return nil, wrapped()
	}
	return found[0], nil
}

func wrapped() *Error {
	return refuse(Wrapped, "the response must hold exactly one assertion, directly; more can pass a forged one off as signed")
}

func hasSignature(el *etree.Element) bool {
	return el != nil && slices.ContainsFunc(el.SelectElements("Signature"), func(signature *etree.Element) bool {
		return signature.NamespaceURI() == signatureNamespace
	})
}

// checkEncrypted holds an encrypted assertion to the shape of a plain one. It
// decrypts again, because the library does not show what it decrypted.
func checkEncrypted(encrypted *etree.Element, key *rsa.PrivateKey) error {
	data, keys := encrypted.SelectElements("EncryptedData"), encrypted.FindElements(".//EncryptedKey")
	if len(data) != 1 || len(keys) > maxEncryptedKeys {
		return undecryptable()
	}
	bare := data[0].Copy()
	for _, info := range bare.SelectElements("KeyInfo") {
		bare.RemoveChild(info)
	}
	for _, encryptedKey := range keys {
		secret, err := xmlenc.Decrypt(key, encryptedKey)
		if err != nil {
			continue // It is for another recipient.
		}
		plain, err := xmlenc.Decrypt(secret, bare)
		if err != nil {
			continue
		}
		assertion, err := parseMessage(plain)
		if err == nil && len(nested(assertion)) > 0 {
			return wrapped()
		}
		return err
	}
	return undecryptable()
}
