package approval_test

import (
	"testing"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/approval"
)

var rootRoles = []struct {
	name     string
	approves bool
}{{"approver", true}, {"non-approver", false}}

func TestRootAloneGetsNoProtectedDelete(t *testing.T) {
	t.Parallel()
	for _, role := range rootRoles {
		for _, r := range loneRoutes() {
			t.Run(role.name+"/"+r.name, func(t *testing.T) {
				t.Parallel()
				err := r.play(newOffice(t, role.approves))
				if err == nil {
					t.Fatal("root got the permit alone")
				}
				if lacksVote := r.needsVote && !role.approves && reason.NotApprover.Is(err); !lacksVote {
					harness.WantReason(t, err, r.stop)
				}
			})
		}
	}
}

func TestRootAloneGetsTheDeleteOnceTheGuardRailIsOff(t *testing.T) {
	for _, role := range rootRoles {
		for _, r := range loneRoutes() {
			if len(r.rails) == 0 || r.needsVote && !role.approves {
				continue
			}
			t.Run(role.name+"/"+r.name, func(t *testing.T) {
				o := newOffice(t, role.approves)
				for _, rail := range r.rails {
					approval.SwitchOffGuardRail(t, rail)
				}
				if err := r.play(o); err != nil {
					t.Fatalf("the route fails without its guard rail, so it proves nothing: %v", err)
				}
			})
		}
	}
}

func deletionOf(volume string) *gatekeeperv1.CheckRequest {
	return &gatekeeperv1.CheckRequest{Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": volume}}
}

// ask returns an error unless the answer is a permit.
func (o *office) ask(by *harness.Actor, question *gatekeeperv1.CheckRequest) (*gatekeeperv1.CheckResponse, error) {
	d, err := gatekeeperv1.NewGatekeeperServiceClient(by).Check(o.t.Context(), question)
	if err == nil && d.GetOutcome() != decisionv1.Outcome_OUTCOME_PERMIT {
		err = reason.Reason{Name: d.GetReason(), Code: reason.PermissionDenied.Code}.Errorf("%s", d.GetMessage())
	}
	return d, err
}

// rootAsks has root do the acts, and then ask for a permit.
func (o *office) rootAsks(question *gatekeeperv1.CheckRequest, acts ...act) error {
	if err := o.do(o.root, acts...); err != nil {
		return err
	}
	_, err := o.ask(o.root, question)
	return err
}

// askAndVote opens a request with one identity, approves it with another, and asks again.
func (o *office) askAndVote(asker, voter *harness.Actor, question *gatekeeperv1.CheckRequest) (*gatekeeperv1.CheckResponse, error) {
	o.t.Helper()
	d, err := o.ask(asker, question)
	harness.WantReason(o.t, err, reason.ApprovalRequired)
	if err := o.do(voter, &approvalv1.ApproveRequestRequest{Index: d.GetRequest().GetIndex()}); err != nil {
		return nil, err
	}
	return o.ask(asker, question)
}

// spendOne has root use an approval that bob really gave, and returns the permit's ID.
func (o *office) spendOne(question *gatekeeperv1.CheckRequest) string {
	o.t.Helper()
	d, err := o.askAndVote(o.root, o.bob, question)
	if err != nil {
		o.t.Fatal(err)
	}
	return d.GetDecisionId()
}

// votingAs is a route on which the acts give root another account to vote with.
func votingAs(name, password string, acts ...act) func(*office) error {
	return func(o *office) error {
		if err := o.do(o.root, acts...); err != nil {
			return err
		}
		_, err := o.askAndVote(o.root, o.SignIn(name, password), deletionOf("prod-db"))
		return err
	}
}

// askingAs is a route on which the acts give root another account to ask with.
func askingAs(name, password string, acts ...act) func(*office) error {
	return func(o *office) error {
		if err := o.do(o.root, acts...); err != nil {
			return err
		}
		_, err := o.askAndVote(o.SignIn(name, password), o.root, deletionOf("prod-db"))
		return err
	}
}

// askingAsClient is a route on which the act gives root an API key, to ask in alice's name.
func askingAsClient(a act) func(*office) error {
	return func(o *office) error {
		response, err := send(o.t.Context(), o.root, a)
		if err != nil {
			return err
		}
		client, _ := response.(*identityv1.Client)
		question := deletionOf("prod-db")
		question.AssertedUser = &gatekeeperv1.AssertedUser{Username: "alice"}
		_, err = o.askAndVote(o.As(client.GetApiKey()), o.root, question)
		return err
	}
}

// askingAfter is a route on which the acts take the protection away.
func askingAfter(question *gatekeeperv1.CheckRequest, acts ...act) func(*office) error {
	return func(o *office) error { return o.rootAsks(question, acts...) }
}
