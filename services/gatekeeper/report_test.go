package gatekeeper_test

import (
	"slices"
	"testing"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

const (
	succeeded     = decisionv1.Result_RESULT_SUCCEEDED
	failed        = decisionv1.Result_RESULT_FAILED
	withoutEffect = decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT
)

func (s scene) report(as *harness.Actor, permit *answer, result decisionv1.Result) error {
	_, err := gatekeeperv1.NewGatekeeperServiceClient(as).Report(s.t.Context(),
		&gatekeeperv1.ReportRequest{DecisionId: permit.GetDecisionId(), Result: result})
	return err
}

// spend returns the permit for an approved call.
func (s scene) spend(q *question) *answer {
	s.t.Helper()
	s.approve(q)
	return want(s.t, s.array, q, reason.Approved)
}

func TestARetryGetsTheSamePermitForFiveMinutes(t *testing.T) {
	s := newScene(t)
	other, q := s.AddClient("other", false), s.deletion("vol1", "1")
	permit := s.spend(q)
	s.Clock.Advance(4 * time.Minute)
	if again := want(t, s.array, q, reason.Approved); again.GetDecisionId() != permit.GetDecisionId() || !again.GetReportExpected() {
		t.Errorf("the retry got %v, want %v", again, permit)
	}
	want(t, other, q, reason.ApprovalRequired)
	want(t, s.array, s.deletion("vol1", "2"), reason.ApprovalRequired)
	s.Clock.Advance(time.Minute)
	want(t, s.array, q, reason.ApprovalRequired)
}

func TestARetryStillNeedsALiveSession(t *testing.T) {
	s := newScene(t)
	q := s.deletion("vol1", "1")
	s.spend(q)
	_, err := identityv1.NewSessionServiceClient(s.alice).SignOut(t.Context(), &identityv1.SignOutRequest{})
	must(t, err)
	want(t, s.array, q, reason.InvalidSubject)
}

func TestARequestIDStandsForOneCall(t *testing.T) {
	s := newScene(t)
	want(t, s.array, s.deletion("vol3", "held"), reason.ApprovalRequired)
	wantError(t, s.array, s.deletion("vol4", "held"), reason.RequestIDReused)

	s.spend(s.deletion("vol1", "spent"))
	s.Restart()
	events(t, s.Suite, func(*decisionv1.Event) bool { return false }) // It waits for the connection.
	want(t, s.array, s.deletion("vol1", "spent"), reason.Approved)
	otherUser, otherObject := s.deletion("vol1", "spent"), s.deletion("vol1", "spent")
	otherUser.SessionToken, otherObject.Object = s.bob.Token, map[string]string{"id": "7"}
	for _, q := range []*question{s.deletion("vol2", "spent"), otherUser, otherObject} {
		wantError(t, s.array, q, reason.RequestIDReused)
	}
}

func TestOnlyThePermitsClientReportsAndOnlyOnce(t *testing.T) {
	s := newScene(t)
	other, permit := s.AddClient("other", false), s.spend(s.deletion("vol1", "1"))
	held := want(t, s.array, s.deletion("vol2", "2"), reason.ApprovalRequired)
	harness.WantReason(t, s.report(s.alice, permit, withoutEffect), reason.PermissionDenied)
	harness.WantReason(t, s.report(other, permit, withoutEffect), reason.NotFound)
	harness.WantReason(t, s.report(s.array, held, withoutEffect), reason.NotFound)
	harness.WantReason(t, s.report(s.array, &answer{DecisionId: "x"}, withoutEffect), reason.NotFound)
	must(t, s.report(s.array, permit, succeeded))
	harness.WantReason(t, s.report(s.array, permit, withoutEffect), reason.AlreadyReported)

	logged := events(t, s.Suite, func(e *decisionv1.Event) bool { return e.GetDecisionId() == permit.GetDecisionId() })
	if len(logged) != 2 || !slices.Equal(logged[0].GetApprovers(), []string{"bob"}) || logged[1].GetResult() != succeeded {
		t.Errorf("the log has %v, want the permit with its approver, then the result", logged)
	}
}

func TestAReportEndsTheRetryWindow(t *testing.T) {
	s := newScene(t)
	for _, result := range []decisionv1.Result{succeeded, failed} {
		q := s.deletion(result.String(), result.String())
		must(t, s.report(s.array, s.spend(q), result))
		want(t, s.array, q, reason.ApprovalRequired)
	}
}

func TestAFailureWithoutEffectGivesTheApprovalBackOnce(t *testing.T) {
	s := newScene(t)
	first := s.spend(s.deletion("vol1", "1"))
	must(t, s.report(s.array, first, withoutEffect))
	want(t, s.array, s.deletion("vol1", "2"), reason.Approved)
	harness.WantReason(t, s.report(s.array, first, withoutEffect), reason.AlreadyReported)
	want(t, s.array, s.deletion("vol1", "1"), reason.ApprovalRequired)
}

func TestAnUnprotectedPermitIsNotAudited(t *testing.T) {
	s := newScene(t)
	permit := want(t, s.array, &question{Operation: "volume create", SessionToken: s.alice.Token}, reason.Permitted)
	must(t, s.report(s.array, permit, succeeded))
	logged := events(t, s.Suite, func(e *decisionv1.Event) bool { return e.GetOperation() == "volume create" })
	if len(logged) > 0 || permit.GetReportExpected() {
		t.Errorf("the permit %v left %v in the log", permit, logged)
	}
}
