// Package seal protects secrets with a key that is kept outside etcd, so that a
// copy of the store alone reveals none of them.
package seal

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"strings"
	"sync"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/countersign-io/countersign/internal/text"
)

const keySize = 32

// A Key seals secrets and makes keyed hashes. All services of an installation share one.
type Key struct {
	master []byte
	// macs holds keyed HMACs, since keying one costs more than a short hash.
	macs *sync.Pool
	aead cipher.AEAD
}

// Generate returns the contents of a new key file.
func Generate() []byte {
	master := make([]byte, keySize)
	rand.Read(master)
	return (&Key{master: master}).Marshal()
}

// Parse reads a key file: 64 hexadecimal digits.
func Parse(file []byte) (*Key, error) {
	digits, err := text.Decode(file)
	if err != nil {
		return nil, fmt.Errorf("reading the sealing key: %w", err)
	}
	master, err := hex.DecodeString(strings.TrimSpace(digits))
	if err != nil || len(master) != keySize {
		return nil, errors.New("the sealing key is damaged: it must be 64 hexadecimal digits")
	}
	derived, err := hkdf.Key(sha256.New, master, nil, "countersign seal v1", 2*keySize)
	if err != nil {
		return nil, err
	}
	aead, err := chacha20poly1305.NewX(derived[:keySize])
	if err != nil {
		return nil, err
	}
	macs := &sync.Pool{New: func() any { return hmac.New(sha256.New, derived[keySize:]) }}
	return &Key{master: master, macs: macs, aead: aead}, nil
}

// Marshal returns the key file that Parse reads.
func (k *Key) Marshal() []byte { return []byte(hex.EncodeToString(k.master) + "\n") }

// Format keeps the key out of logs and errors, whatever the verb.
func (Key) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte("(sealing key)")) }

// Seal encrypts a secret. The label says whose it is, such as "totp/ID", and
// is needed to open it, so a sealed value cannot be moved to another record.
func (k *Key) Seal(label string, secret []byte) []byte {
	nonce := make([]byte, k.aead.NonceSize())
	rand.Read(nonce)
	return k.aead.Seal(nonce, nonce, secret, []byte(label))
}

// Open decrypts what Seal returned for the same label.
func (k *Key) Open(label string, sealed []byte) ([]byte, error) {
	if n := k.aead.NonceSize(); len(sealed) >= n {
		if secret, err := k.aead.Open(nil, sealed[:n], sealed[n:], []byte(label)); err == nil {
			return secret, nil
		}
	}
	return nil, fmt.Errorf("the secret %s was altered, or sealed with another key", label)
}

// Hash returns a keyed hash of parts. Different labels, and different ways to
// divide the same text into parts, give unrelated hashes.
func (k *Key) Hash(label string, parts ...string) []byte {
	message := appendPart(make([]byte, 0, 256), label)
	for _, part := range parts {
		message = appendPart(message, part)
	}
	mac, _ := k.macs.Get().(hash.Hash)
	defer k.macs.Put(mac)
	mac.Reset()
	mac.Write(message)
	return mac.Sum(nil)
}

func appendPart(message []byte, part string) []byte {
	return append(binary.AppendUvarint(message, uint64(len(part))), part...)
}
