// Package password hashes and verifies the secrets that people choose.
//
// Hashes are Argon2id in the PHC format, so each carries its own cost and stays
// valid when the default changes. Hashing is slow and large on purpose, and
// anyone can ask for it by signing in. A Hasher therefore uses at most half the
// processors, and turns callers away once its queue is full.
package password

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"runtime"
	"time"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/countersign-io/countersign/internal/reason"
)

const (
	saltBytes = 16
	keyBytes  = 32
	// queuePerWorker is some seconds of work at the default cost.
	queuePerWorker = 128
	// calmPerWorker is the longest queue that is no flood.
	calmPerWorker = 8
)

// A Cost is the work that one hash takes. The zero Cost is OWASP's
// recommendation of 19 MiB and two passes; only tests should ask for less.
type Cost struct {
	MemoryKiB uint32
	Passes    uint32
}

// A Hasher bounds the hashing of one process.
type Hasher struct {
	cost Cost
	// admitted has an item for each caller that works or waits, and working for each that works.
	admitted, working chan struct{}
}

// NewHasher returns a Hasher whose new hashes have this cost.
func NewHasher(cost Cost) *Hasher {
	workers := max(1, runtime.GOMAXPROCS(0)/2)
	return &Hasher{
		cost:     Cost{MemoryKiB: cmp.Or(cost.MemoryKiB, 19<<10), Passes: cmp.Or(cost.Passes, 2)},
		admitted: make(chan struct{}, workers*(1+queuePerWorker)),
		working:  make(chan struct{}, workers),
	}
}

// Check refuses a new password that has not 8 to 128 characters. field names it in the error.
func Check(field, secret string) error { return checkLength(field, secret, 8, 128) }

// CheckPassphrase refuses a new provisioning passphrase that has not 8 to 32 characters.
func CheckPassphrase(field, secret string) error { return checkLength(field, secret, 8, 32) }

func checkLength(field, secret string, least, most int) error {
	if n := utf8.RuneCountInString(norm.NFC.String(secret)); n < least || n > most || !utf8.ValidString(secret) {
		return reason.Invalid(field, "must be text of %d to %d characters", least, most)
	}
	return nil
}

// Same reports whether two secrets differ only in Unicode form, so that one verifies as the other.
func Same(a, b string) bool { return subtle.ConstantTimeCompare(normalize(a), normalize(b)) == 1 }

// normalize lets a secret be typed on keyboards that compose characters differently.
func normalize(secret string) []byte { return norm.NFKC.Bytes([]byte(secret)) }

// Hash returns a new hash of secret.
func (h *Hasher) Hash(ctx context.Context, secret string) (string, error) {
	d := digest{cost: h.cost, salt: make([]byte, saltBytes)}
	_, err := rand.Read(d.salt)
	if err != nil {
		return "", err
	}
	if d.key, err = h.derive(ctx, secret, d); err != nil {
		return "", err
	}
	return d.String(), nil
}

// Verify reports whether hash was made from secret. An empty hash matches
// nothing but takes the same work, so the time does not tell whether there is one.
func (h *Hasher) Verify(ctx context.Context, secret, hash string) (bool, error) {
	d := digest{cost: h.cost, salt: make([]byte, saltBytes)}
	if hash != "" {
		var err error
		if d, err = parse(hash); err != nil {
			return false, err
		}
	}
	key, err := h.derive(ctx, secret, d)
	return err == nil && subtle.ConstantTimeCompare(key, d.key) == 1, err
}

func (h *Hasher) derive(ctx context.Context, secret string, d digest) ([]byte, error) {
	select {
	case h.admitted <- struct{}{}:
		defer func() { <-h.admitted }()
	default:
		return nil, reason.RateLimited.Errorf("too many passwords are being checked at once").RetryAfter(time.Second)
	}
	select {
	case h.working <- struct{}{}:
		defer h.release(time.Now())
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	return argon2.IDKey(normalize(secret), d.salt, d.cost.Passes, d.cost.MemoryKiB, 1, keyBytes), nil
}

// release frees a worker. Behind a long queue it first rests, so that a flood gets a third of the workers'
// time. The rest does not depend on the result, which others in the queue could otherwise learn.
func (h *Hasher) release(began time.Time) {
	if len(h.admitted) <= calmPerWorker*cap(h.working) {
		<-h.working
		return
	}
	time.AfterFunc(2*time.Since(began), func() { <-h.working })
}
