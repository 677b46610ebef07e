// Package token makes and reads bearer credentials.
//
// A token is PREFIX_ID_SECRET. The prefix tells its kind, to the server and to
// secret scanners; the ID finds its record; and the record holds only the
// SHA-256 of the whole, which suffices because the secret has 130 random bits.
package token

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"strings"
)

// A Kind is a token's prefix.
type Kind string

// The kinds of token.
const (
	Session Kind = "css_"
	APIKey  Kind = "csk_"
	Browser Kind = "csb_"
	Join    Kind = "csj_"
	Agent   Kind = "csa_"
)

// New returns a token for the record with this ID, and the hash to store in it.
func (k Kind) New(id string) (token string, hash []byte) {
	token = string(k) + id + "_" + rand.Text()
	sum := sha256.Sum256([]byte(token))
	return token, sum[:]
}

// ID returns the ID that a token of this kind claims. The claim is unproven until Matches.
func (k Kind) ID(token string) (string, bool) {
	rest, ok := strings.CutPrefix(token, string(k))
	end := strings.LastIndexByte(rest, '_') // An ID may hold one; a secret never does.
	if !ok || end < 0 {
		return "", false
	}
	return rest[:end], true
}

// Matches reports, in constant time, whether hash is the token's.
func Matches(token string, hash []byte) bool {
	sum := sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(sum[:], hash) == 1
}
