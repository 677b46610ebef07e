package trust_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/types/known/durationpb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

// A stage is a suite that covers alice and bob, who have second factors, but not root.
type stage struct {
	*harness.Suite
	t                 testing.TB
	alice, bob, array *harness.Actor
	aliceApp, bobApp  *harness.Authenticator
}

func newStage(t testing.TB, state trustv1.State) stage {
	t.Helper()
	s := stage{Suite: harness.Start(t), t: t}
	s.alice, s.bob, s.array = s.addCovered("alice"), s.addCovered("bob"), s.AddClient("array", true)
	s.aliceApp, s.bobApp = s.alice.EnrollTOTP(), s.bob.EnrollTOTP()
	s.set(&trustv1.Settings{State: state})
	return s
}

func (s stage) addCovered(name string) *harness.Actor {
	s.t.Helper()
	user := s.AddUser(name, "root_access")
	_, err := trustv1.NewGroupServiceClient(s.Root()).CreateGroup(s.t.Context(), &trustv1.CreateGroupRequest{Group: &trustv1.Group{Name: name + "-group"}})
	s.ok(err)
	return user
}

func (s stage) ok(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s stage) set(settings *trustv1.Settings) {
	s.t.Helper()
	s.Approved("change the trust settings", func() error {
		_, err := trustv1.NewSettingsServiceClient(s.Root()).UpdateSettings(s.t.Context(), &trustv1.UpdateSettingsRequest{Settings: settings})
		return err
	})
}

func (s stage) bounds(lower, upper int32) {
	s.t.Helper()
	s.set(&trustv1.Settings{LowerChallengeBoundary: &lower, UpperChallengeBoundary: &upper})
}

func (s stage) noSuppression() { s.set(&trustv1.Settings{SuppressionInterval: &durationpb.Duration{}}) }

func deletion(volume string) *gatekeeperv1.CheckRequest {
	return &gatekeeperv1.CheckRequest{Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": volume}}
}

func asserted(username, session string, key bool) *gatekeeperv1.CheckRequest {
	r := deletion("vol1")
	r.AssertedUser = &gatekeeperv1.AssertedUser{Username: username, SessionId: session, PublicKey: key}
	return r
}

// want makes a check, and ends the test unless the decision has the reason.
func (s stage) want(why reason.Reason, by *harness.Actor, r *gatekeeperv1.CheckRequest) *gatekeeperv1.CheckResponse {
	s.t.Helper()
	outcomes := map[reason.Reason]decisionv1.Outcome{
		reason.Permitted: decisionv1.Outcome_OUTCOME_PERMIT, reason.Approved: decisionv1.Outcome_OUTCOME_PERMIT,
		reason.TrustTooLow: decisionv1.Outcome_OUTCOME_DENY, reason.CannotStepUp: decisionv1.Outcome_OUTCOME_DENY,
		reason.ChallengeRequired: decisionv1.Outcome_OUTCOME_CHALLENGE, reason.ApprovalRequired: decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED,
	}
	d, err := gatekeeperv1.NewGatekeeperServiceClient(by).Check(s.t.Context(), r)
	if err != nil || d.GetReason() != why.Name || d.GetOutcome() != outcomes[why] {
		s.t.Fatalf("got %v, %v; want %s", d, err, why.Name)
	}
	return d
}

func (s stage) challenge(by *harness.Actor, r *gatekeeperv1.CheckRequest) string {
	s.t.Helper()
	return s.want(reason.ChallengeRequired, by, r).GetChallengeId()
}

func (s stage) answer(by *harness.Actor, id, code string) error {
	_, err := trustv1.NewChallengeServiceClient(by).AnswerChallenge(s.t.Context(), &trustv1.AnswerChallengeRequest{Id: id, Code: code})
	return err
}

func (s stage) report(by *harness.Actor, id string) error {
	_, err := gatekeeperv1.NewGatekeeperServiceClient(by).Report(s.t.Context(),
		&gatekeeperv1.ReportRequest{DecisionId: id, Result: decisionv1.Result_RESULT_SUCCEEDED})
	return err
}

// wantAudited ends the test unless the log has the decision once as this kind, with a score.
func (s stage) wantAudited(kind decisionv1.Event_Kind, id string) {
	s.t.Helper()
	var found []*decisionv1.Event
	for _, event := range s.Events() {
		if event.GetKind() == kind && event.GetDecisionId() == id {
			found = append(found, event)
		}
	}
	if len(found) != 1 || found[0].TrustScore == nil {
		s.t.Fatalf("the log has %v as %v for %q, want one event with a score", found, kind, id)
	}
}

func (s stage) wantExecuted(filter string, want ...string) {
	s.t.Helper()
	list, err := trustv1.NewExecutedCommandServiceClient(s.Root()).ListExecutedCommands(s.t.Context(), &trustv1.ListExecutedCommandsRequest{Filter: filter})
	s.ok(err)
	var got []string
	for _, c := range list.GetExecutedCommands() {
		got = append(got, fmt.Sprintf("%s %d %s x%d", c.GetUsername(), c.GetScore(), strings.TrimPrefix(c.GetResult().String(), "RESULT_"), c.GetCount()))
	}
	if fmt.Sprintf("%q", got) != fmt.Sprintf("%q", want) {
		s.t.Fatalf("the executed commands are %q, want %q", got, want)
	}
}
