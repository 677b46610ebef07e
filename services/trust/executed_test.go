package trust_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/trust"
)

func TestVisibilityLetsAllPassAndCountsConsecutiveRepeats(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_VISIBILITY)
	ids := make([]string, 100)
	var callers sync.WaitGroup
	for i := range ids {
		callers.Go(func() { ids[i] = s.alice.Check("volume delete").GetDecisionId() })
	}
	callers.Wait()
	for _, id := range ids {
		s.wantAudited(decisionv1.Event_KIND_DECISION, id)
	}
	s.want(reason.Permitted, s.array, asserted("bob", "", true))
	s.want(reason.Permitted, s.alice, deletion("vol1"))
	s.bounds(51, 90)
	s.want(reason.Permitted, s.alice, deletion("vol1"))
	s.wantExecuted("", "alice 50 CHALLENGE x100", "bob 100 PERMIT x1", "alice 50 CHALLENGE x1", "alice 50 DENY x1")
	s.wantExecuted("-result challenge -count >1", "alice 50 CHALLENGE x100")
}

func TestTidyingKeepsTheNewestCommandsAndLiveStepUps(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	s.ok(s.answer(s.alice, s.challenge(s.alice, deletion("vol1")), s.aliceApp.Code()))
	s.Clock.Advance(10 * time.Minute)
	s.ok(s.answer(s.bob, s.challenge(s.bob, deletion("vol1")), s.bobApp.Code()))
	s.ok(trust.New(trust.Config{Store: s.Store, Now: s.Clock.Now}).Tidy(t.Context(), 1))
	s.wantExecuted("", "bob 50 CHALLENGE x1")
	v, err := policy.Current(t.Context(), s.Store)
	if s.ok(err); policy.StepUps.Len(v.Snapshot) != 1 {
		t.Errorf("%d step-ups are left, want bob's", policy.StepUps.Len(v.Snapshot))
	}
	s.want(reason.Permitted, s.bob, deletion("vol1"))
}

func TestForecastJudgesRecordedScoresByThePresentBoundaries(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_VISIBILITY)
	s.addCovered("carol")
	for _, key := range []bool{false, false, true} {
		s.want(reason.Permitted, s.array, asserted("alice", "", key))
	}
	want := func(want ...string) {
		t.Helper()
		list, err := trustv1.NewExecutedCommandServiceClient(s.Root()).ListForecasts(t.Context(), &trustv1.ListForecastsRequest{})
		s.ok(err)
		var got []string
		for _, f := range list.GetForecasts() {
			got = append(got, fmt.Sprintf("%s %d/%d/%d locked out: %t", f.GetUsername(), f.GetPermitted(), f.GetChallenged(), f.GetDenied(), f.GetLockedOut()))
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	want("alice 1/2/0 locked out: false", "bob 0/0/0 locked out: false", "carol 0/0/0 locked out: true")
	s.bounds(51, 90)
	want("alice 1/0/2 locked out: false", "bob 0/0/0 locked out: true", "carol 0/0/0 locked out: true")
	s.bounds(0, 49)
	want("alice 3/0/0 locked out: false", "bob 0/0/0 locked out: false", "carol 0/0/0 locked out: false")
}

func TestForecastListsAFederatedUserOnce(t *testing.T) {
	t.Parallel()
	s := harness.Start(t)
	s.StoreFederatedUser("ann")
	list, err := trustv1.NewExecutedCommandServiceClient(s.Root()).ListForecasts(t.Context(), &trustv1.ListForecastsRequest{})
	var got []string
	for _, f := range list.GetForecasts() {
		got = append(got, f.GetUsername())
	}
	if want := []string{"federated-user/ann", "root"}; !slices.Equal(got, want) {
		t.Errorf("got %q and the error %v, want %q", got, err, want)
	}
}
