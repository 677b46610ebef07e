package password

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/reason"
)

var cheap = Cost{MemoryKiB: 8, Passes: 1}

func TestOnlyTheSameSecretVerifies(t *testing.T) {
	hash, err := NewHasher(Cost{}).Hash(t.Context(), "caf\u00e9 au lait")
	if err != nil || !strings.HasPrefix(hash, "$argon2id$v=19$m=19456,t=2,p=1$") {
		t.Fatalf("got %q, %v", hash, err)
	}
	for secret, want := range map[string]bool{"caf\u00e9 au lait": true, "cafe\u0301 au lait": true, "Caf\u00e9 au lait": false, "": false} {
		if got, err := NewHasher(cheap).Verify(t.Context(), secret, hash); got != want || err != nil {
			t.Errorf("Verify(%+q) = %v, %v; want %v", secret, got, err, want)
		}
	}
}

func TestNothingVerifiesAgainstAMissingOrDamagedHash(t *testing.T) {
	h := NewHasher(cheap)
	if ok, err := h.Verify(t.Context(), "", ""); ok || err != nil {
		t.Errorf("a missing hash gave %v, %v", ok, err)
	}
	hash, err := h.Hash(t.Context(), "a secret")
	if err != nil {
		t.Fatal(err)
	}
	for _, damaged := range []string{
		"a secret", hash[:len(hash)-4], hash[:strings.LastIndex(hash, "$")+1],
		strings.Replace(hash, "t=1", "t=0", 1), strings.Replace(hash, "m=8", "m=4000000000", 1),
	} {
		if ok, err := h.Verify(t.Context(), "a secret", damaged); ok || !errors.Is(err, errDamaged) {
			t.Errorf("%q gave %v, %v", damaged, ok, err)
		}
	}
}

func TestLengthIsInCharacters(t *testing.T) {
	for n, want := range map[int]bool{7: false, 8: true, 128: true, 129: false} {
		if err := Check("password", strings.Repeat("e\u0301", n)); (err == nil) != want {
			t.Errorf("%d characters gave %v", n, err)
		}
	}
}

func TestAFullQueueTurnsCallersAway(t *testing.T) {
	h := NewHasher(cheap)
	for range cap(h.working) {
		h.working <- struct{}{}
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	results := make(chan error)
	for range cap(h.admitted) + 1 {
		go func() {
			_, err := h.Hash(ctx, "a secret")
			results <- err
		}()
	}
	if err := <-results; !reason.RateLimited.Is(err) || reason.From(err).Metadata[reason.KeyRetryAfter] == "" {
		t.Errorf("the caller too many got %v", err)
	}
	cancel()
	for range cap(h.admitted) {
		if err := <-results; !errors.Is(err, context.Canceled) {
			t.Errorf("a waiting caller got %v", err)
		}
	}
	if len(h.admitted) != 0 {
		t.Error("callers that left still hold their places")
	}
}
