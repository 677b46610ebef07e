package trust_test

import (
	"crypto/rand"
	"strings"
	"testing"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestDefaultsPassAKeyAndChallengeAPasswordOrFailures(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_DISABLED)
	carol := s.addCovered("carol")
	key := carol.AddKey()
	carol.EnrollTOTP()
	s.set(&trustv1.Settings{State: trustv1.State_STATE_ENFORCED})
	wantScore := func(score int32, why reason.Reason, by *harness.Actor) {
		t.Helper()
		d := s.want(why, by, deletion("vol1"))
		if d.GetTrustScore() != score || len(d.GetExplanation().GetComponents()) != 2 {
			t.Fatalf("got %v, want the score %d from two components", d, score)
		}
		s.wantAudited(decisionv1.Event_KIND_DECISION, d.GetDecisionId())
	}
	withKey := s.SignInWithKey("carol", key)
	wantScore(100, reason.Permitted, withKey)
	wantScore(50, reason.ChallengeRequired, carol)
	for range 3 { // With the two sign-ins so far and five more, three of ten fail.
		_, err := identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(), &identityv1.CreateSessionRequest{Username: "carol", Password: "wrong"})
		harness.WantReason(t, err, reason.SignInFailed)
	}
	for range 5 {
		s.SignIn("carol", harness.Password)
	}
	wantScore(75, reason.ChallengeRequired, withKey)
	s.bounds(51, 90)
	wantScore(50, reason.TrustTooLow, s.alice)
}

func TestBothBoundariesAreChallenged(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	for _, c := range []struct {
		lower, upper int32
		key          bool
		want         reason.Reason
	}{
		{0, 49, false, reason.Permitted}, {0, 50, false, reason.ChallengeRequired}, {50, 50, false, reason.ChallengeRequired},
		{50, 90, false, reason.ChallengeRequired}, {51, 90, false, reason.TrustTooLow},
		{99, 99, true, reason.Permitted}, {0, 100, true, reason.ChallengeRequired},
	} {
		s.bounds(c.lower, c.upper)
		s.want(c.want, s.array, asserted("alice", "ssh-1", c.key))
	}
}

func TestOnlyARestrictedCallOfACoveredUserIsScored(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	decisions := []*gatekeeperv1.CheckResponse{
		s.want(reason.Permitted, s.Root(), deletion("vol1")), s.alice.Check("volume create"), s.alice.Check("volume show"),
	}
	s.set(&trustv1.Settings{State: trustv1.State_STATE_DISABLED})
	for _, d := range append(decisions, s.want(reason.Permitted, s.alice, deletion("vol1"))) {
		if d.TrustScore != nil || d.GetReportExpected() || d.GetOutcome() != decisionv1.Outcome_OUTCOME_PERMIT {
			t.Errorf("got %v, want an unscored permit", d)
		}
	}
	s.wantExecuted("")
}

func TestUserWithoutASecondFactorIsToldOfTheEnrolmentCode(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	if d := s.want(reason.CannotStepUp, s.addCovered("carol"), deletion("vol1")); !strings.Contains(d.GetMessage(), "enrolment code") || d.GetChallengeId() != "" {
		t.Fatalf("got %v, want advice and no challenge", d)
	}
	s.wantExecuted("", "carol 50 DENY x1")
}

func TestDryRunScoresAndStoresNothing(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	s.noSuppression()
	dry := deletion("vol1")
	dry.DryRun = true
	if d := s.want(reason.ChallengeRequired, s.alice, dry); d.GetChallengeId() != "" || d.GetTrustScore() != 50 {
		t.Fatalf("got %v, want a score and no challenge", d)
	}
	s.wantExecuted("")
	s.ok(s.answer(s.alice, s.challenge(s.alice, deletion("vol1")), s.aliceApp.Code()))
	s.want(reason.Permitted, s.alice, dry)
	s.want(reason.Permitted, s.alice, deletion("vol1"))
}

func TestScoredPermitIsRepeatedUntilItsClientReportsOnce(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	r := asserted("alice", "ssh-1", true)
	r.RequestId = "one"
	permit := s.want(reason.Permitted, s.array, r)
	id := permit.GetDecisionId()
	if again := s.want(reason.Permitted, s.array, r); again.GetDecisionId() != id || !permit.GetReportExpected() {
		t.Fatalf("got %v and then %v, want one permit that expects a report", permit, again)
	}
	s.wantAudited(decisionv1.Event_KIND_DECISION, id)
	s.wantExecuted("", "alice 100 PERMIT x1")
	harness.WantReason(t, s.report(s.AddClient("other", true), id), reason.NotFound)
	s.ok(s.report(s.array, id))
	harness.WantReason(t, s.report(s.array, id), reason.AlreadyReported)
	s.wantAudited(decisionv1.Event_KIND_REPORT, id)
	if s.want(reason.Permitted, s.array, r).GetDecisionId() == id {
		t.Error("a reported permit was repeated")
	}
	challenged := s.want(reason.ChallengeRequired, s.array, asserted("alice", "ssh-2", false))
	harness.WantReason(t, s.report(s.array, challenged.GetDecisionId()), reason.NotFound)
}

func TestRetryIsNotChallengedAgainForFiveMinutes(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	s.noSuppression()
	r := deletion("vol1")
	r.RequestId = "one"
	s.ok(s.answer(s.alice, s.challenge(s.alice, r), s.aliceApp.Code()))
	id := s.want(reason.Permitted, s.alice, r).GetDecisionId()
	s.Restart()
	s.Clock.Advance(4 * time.Minute)
	if again := s.want(reason.Permitted, s.alice, r); again.GetDecisionId() != id {
		t.Fatalf("got %v, want the permit %s", again, id)
	}
	s.challenge(s.SignIn("alice", harness.Password), r)
	s.Clock.Advance(time.Minute)
	s.challenge(s.alice, r)
}

func TestCallIsChallengedFirstAndHeldSecondAndTheApproverStepsUp(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_DISABLED)
	s.Protect("volume delete", "")
	s.set(&trustv1.Settings{State: trustv1.State_STATE_ENFORCED})
	s.EnableApproval(1, "bob", "root")

	challenged := s.want(reason.ChallengeRequired, s.alice, deletion("vol1"))
	s.ok(s.answer(s.alice, challenged.GetChallengeId(), s.aliceApp.Code()))
	held := s.want(reason.ApprovalRequired, s.alice, deletion("vol1"))
	if challenged.GetRequest() != nil || held.GetRequest().GetIndex() != 1 {
		t.Fatalf("got %v and then %v, want only the second to open a request", challenged, held)
	}
	_, err := approvalv1.NewRequestServiceClient(s.bob).ApproveRequest(t.Context(), &approvalv1.ApproveRequestRequest{Index: 1})
	s.ok(s.answer(s.bob, harness.WantReason(t, err, reason.ChallengeRequired).Metadata[reason.KeyChallengeID], s.bobApp.Code()))
	s.bob.Approve(1)
	s.challenge(s.SignIn("alice", harness.Password), deletion("vol1"))
	for _, d := range []*gatekeeperv1.CheckResponse{challenged, held, s.want(reason.Approved, s.alice, deletion("vol1"))} {
		s.wantAudited(decisionv1.Event_KIND_DECISION, d.GetDecisionId())
	}
}

func TestScoredCallThatAGuardRailSparesIsAuditedOnce(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_VISIBILITY)
	s.EnableApproval(1, "bob", "root")
	r := &gatekeeperv1.CheckRequest{Operation: "security login delete", Parameters: map[string]string{"username": "alice"}, SessionToken: s.bob.Token}
	id := s.want(reason.Permitted, s.array, r).GetDecisionId()
	s.wantAudited(decisionv1.Event_KIND_DECISION, id)
	s.ok(s.report(s.array, id))
}

func TestHeldOwnOperationIsOneExecutedCommandAndUsesOnePass(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	s.noSuppression()
	s.EnableApproval(1, "bob", "root")
	protect := func() error {
		_, err := approvalv1.NewRuleServiceClient(s.alice).CreateRule(t.Context(), &approvalv1.CreateRuleRequest{Rule: &approvalv1.Rule{Operation: "volume delete"}})
		return err
	}
	s.ok(s.answer(s.alice, harness.WantReason(t, protect(), reason.ChallengeRequired).Metadata[reason.KeyChallengeID], s.aliceApp.Code()))
	held := harness.WantReason(t, protect(), reason.ApprovalRequired)
	s.wantAudited(decisionv1.Event_KIND_DECISION, held.Metadata[reason.KeyDecisionID])
	s.wantExecuted("", "alice 50 CHALLENGE x1", "alice 50 PERMIT x1")
	harness.WantReason(t, protect(), reason.ChallengeRequired)
}

func BenchmarkScoredPermit(b *testing.B) {
	s := newStage(b, trustv1.State_STATE_ENFORCED)
	gatekeeper := gatekeeperv1.NewGatekeeperServiceClient(s.array)
	b.SetParallelism(32)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for r := asserted("alice", "ssh-1", true); pb.Next(); {
			r.RequestId = rand.Text()
			if d, err := gatekeeper.Check(b.Context(), r); !d.GetReportExpected() {
				b.Errorf("got %v, %v; want a scored permit", d, err)
			}
		}
	})
}
