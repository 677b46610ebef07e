package chain

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	checkpointStart = `{"checkpoint":`
	signatureKey    = `,"signature":"`
	// signedPrefix keeps a signature from meaning anything in another format.
	signedPrefix = "countersign audit checkpoint v1\n"
)

// A Checkpoint says that a chain had reached a place at a time.
type Checkpoint struct {
	Link
	Time    time.Time `json:"time"`
	Extract *Extract  `json:"extract,omitempty"`
}

// An Extract says which of the log's events a chain holds, if not all.
type Extract struct {
	// TenantID is the account ID of the tenant that asked for it; "0" is the cluster.
	TenantID string    `json:"tenant_id"`
	Filter   string    `json:"filter,omitempty"`
	Since    time.Time `json:"since,omitzero"`
	Until    time.Time `json:"until,omitzero"`
	// Complete marks the closing checkpoint, so that an extract cannot be cut unnoticed.
	Complete bool `json:"complete,omitempty"`
}

func (c Checkpoint) sign(key ed25519.PrivateKey) []byte {
	body, err := json.Marshal(c)
	if err != nil {
		panic(err) // Only a year past 9999 fails, and neither a clock nor a valid Timestamp has one.
	}
	signature := ed25519.Sign(key, append([]byte(signedPrefix), body...))
	return fmt.Appendf(nil, "%s%s%s%s\"}\n", checkpointStart, body, signatureKey, base64.StdEncoding.EncodeToString(signature))
}

// IsCheckpoint reports whether a line claims to be a checkpoint.
func IsCheckpoint(line []byte) bool { return bytes.HasPrefix(line, []byte(checkpointStart)) }

// ParseCheckpoint returns the checkpoint on a line, if key has signed it.
func ParseCheckpoint(line []byte, key ed25519.PublicKey) (Checkpoint, error) {
	return parseCheckpoint(line, func(message, signature []byte) bool { return ed25519.Verify(key, message, signature) })
}

func parseCheckpoint(line []byte, genuine func(message, signature []byte) bool) (c Checkpoint, err error) {
	rest, started := bytes.CutPrefix(trimEnd(line), []byte(checkpointStart))
	body, rest, _ := bytes.Cut(rest, []byte(signatureKey))
	encoded, ended := bytes.CutSuffix(rest, []byte(`"}`))
	signature, err := base64.StdEncoding.Strict().DecodeString(string(encoded))
	switch {
	case !started || !ended || err != nil:
		return c, errors.New("the line is not a whole checkpoint")
	case !genuine(append([]byte(signedPrefix), body...), signature):
		return c, errors.New("the checkpoint was altered, or signed with another key")
	}
	return c, json.Unmarshal(body, &c)
}

// FormatKey returns a public key as people keep it: the one line of its PEM file.
func FormatKey(key ed25519.PublicKey) string {
	der, _ := x509.MarshalPKIXPublicKey(key) // It fails only for a type that it does not know.
	return base64.StdEncoding.EncodeToString(der)
}

// ParseKey reads what FormatKey wrote.
func ParseKey(written string) (ed25519.PublicKey, error) {
	if der, err := base64.StdEncoding.DecodeString(strings.TrimSpace(written)); err == nil {
		parsed, _ := x509.ParsePKIXPublicKey(der)
		if key, ok := parsed.(ed25519.PublicKey); ok {
			return key, nil
		}
	}
	return nil, errors.New("it is not an Ed25519 public key; give the one that `security audit show` prints")
}

// String says what was asked for, in words that follow "an extract".
func (e *Extract) String() string {
	words := "for the account " + e.TenantID
	if e.Filter != "" {
		words += ", of " + e.Filter
	}
	if !e.Since.IsZero() {
		words += ", since " + e.Since.Format(time.RFC3339)
	}
	if !e.Until.IsZero() {
		words += ", until " + e.Until.Format(time.RFC3339)
	}
	return words
}
