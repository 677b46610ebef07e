package identity_test

import (
	"log/slog"
	"testing"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/identity"
)

func TestPassphraseGuessesAreLimitedAcrossReplicasButCannotLockRecoveryOut(t *testing.T) {
	s := harness.Start(t)
	verify := func(guess string, kind decisionv1.Event_Kind) error {
		replica := identity.New(identity.Config{Store: s.Store, Now: s.Clock.Now, Log: slog.New(slog.DiscardHandler)})
		return replica.VerifyPassphrase(t.Context(), guess, &decisionv1.Event{Kind: kind})
	}
	for _, kind := range []decisionv1.Event_Kind{decisionv1.Event_KIND_DECISION, decisionv1.Event_KIND_RECOVERY} {
		for range 5 {
			harness.WantReason(t, verify("not the passphrase", kind), reason.WrongPassphrase)
		}
		harness.WantReason(t, verify(harness.Passphrase, kind), reason.RateLimited)
	}
	s.Clock.Advance(15 * time.Minute)
	for range 6 {
		if err := verify(harness.Passphrase, decisionv1.Event_KIND_RECOVERY); err != nil {
			t.Fatalf("once the lock is served: %v", err)
		}
	}
}
