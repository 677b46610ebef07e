package trust_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestSuppressionIsForOneSessionAndNotExtendedByUse(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	other, code := s.SignIn("alice", harness.Password), s.aliceApp.Code()
	s.ok(s.answer(s.alice, s.challenge(s.alice, deletion("vol1")), code))
	s.want(reason.Permitted, s.alice, deletion("vol2"))
	s.challenge(other, deletion("vol1"))
	s.Clock.Advance(9 * time.Minute)
	s.want(reason.Permitted, s.alice, deletion("vol1"))
	s.Clock.Advance(time.Minute)
	s.challenge(s.alice, deletion("vol1"))
}

func TestSuppressionFollowsThePresentIntervalAndNeverLiftsADeny(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	s.ok(s.answer(s.alice, s.challenge(s.alice, deletion("vol1")), s.aliceApp.Code()))
	s.bounds(51, 90)
	s.want(reason.TrustTooLow, s.alice, deletion("vol1"))
	s.bounds(0, 90)
	s.Clock.Advance(2 * time.Minute)
	s.want(reason.Permitted, s.alice, deletion("vol1"))
	s.set(&trustv1.Settings{SuppressionInterval: durationpb.New(time.Minute)})
	s.challenge(s.alice, deletion("vol1"))
}

func TestWithoutSuppressionOnlyTheChallengedCallPassesOnce(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	s.noSuppression()
	s.ok(s.answer(s.alice, s.challenge(s.alice, deletion("vol1")), s.aliceApp.Code()))
	s.challenge(s.alice, deletion("vol2"))
	var permits atomic.Int32
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			if s.alice.Check("volume delete", "vserver", "vs0", "volume", "vol1").GetReason() == reason.Permitted.Name {
				permits.Add(1)
			}
		})
	}
	if callers.Wait(); permits.Load() != 1 {
		t.Fatalf("%d calls passed, want 1", permits.Load())
	}
}

func TestChallengeIsReusedUntilItExpires(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	id := s.challenge(s.alice, deletion("vol1"))
	s.Clock.Advance(4 * time.Minute)
	if again := s.challenge(s.alice, deletion("vol1")); again != id {
		t.Fatalf("got the challenge %s, want %s again", again, id)
	}
	s.Clock.Advance(time.Minute)
	code := s.aliceApp.Code()
	harness.WantReason(t, s.answer(s.alice, id, code), reason.ChallengeEnded)
	fresh := s.challenge(s.alice, deletion("vol1"))
	harness.WantReason(t, s.answer(s.alice, id, code), reason.NotFound)
	s.ok(s.answer(s.alice, fresh, code))
}

func TestChallengeAllowsFiveTriesAlthoughTheyRace(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	id := s.challenge(s.alice, deletion("vol1"))
	var refused atomic.Int32
	var guessers sync.WaitGroup
	for range 12 {
		guessers.Go(func() {
			if reason.ChallengeEnded.Is(s.answer(s.alice, id, "wrong")) {
				refused.Add(1)
			}
		})
	}
	if guessers.Wait(); refused.Load() != 7 {
		t.Fatalf("%d of 12 guesses were refused untried, want 7", refused.Load())
	}
	harness.WantReason(t, s.answer(s.alice, id, s.aliceApp.Code()), reason.ChallengeEnded)
}

func TestOnlyItsSessionOrItsClientAnswersAChallenge(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	relayed := deletion("vol1")
	relayed.SessionToken = s.alice.Token
	id, code := s.challenge(s.array, relayed), s.aliceApp.Code()
	for _, stranger := range []*harness.Actor{s.bob, s.SignIn("alice", harness.Password), s.AddClient("other", true)} {
		harness.WantReason(t, s.answer(stranger, id, code), reason.NotFound)
	}
	harness.WantReason(t, s.answer(s.As("nobody"), id, code), reason.Unauthenticated)
	harness.WantReason(t, s.answer(s.array, s.challenge(s.alice, deletion("vol1")), code), reason.NotFound)
	s.ok(s.answer(s.array, id, code))
	s.want(reason.Permitted, s.array, relayed)

	relayed.SessionToken = s.bob.Token
	s.ok(s.answer(s.bob, s.challenge(s.array, relayed), s.bobApp.Code()))
	s.want(reason.Permitted, s.array, relayed)
}

func TestAssertedSessionIsItsClientsAndItsUsers(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	s.ok(s.answer(s.array, s.challenge(s.array, asserted("alice", "ssh-1", false)), s.aliceApp.Code()))
	s.want(reason.Permitted, s.array, asserted("alice", "ssh-1", false))
	s.want(reason.Permitted, s.array, asserted("alice", "ssh-1", false))
	s.challenge(s.array, asserted("alice", "ssh-2", false))
	s.challenge(s.array, asserted("bob", "ssh-1", false))
	s.challenge(s.AddClient("other", true), asserted("alice", "ssh-1", false))

	s.ok(s.answer(s.array, s.challenge(s.array, asserted("bob", "", false)), s.bobApp.Code()))
	s.want(reason.Permitted, s.array, asserted("bob", "", false))
	s.challenge(s.array, asserted("bob", "", false))
}
