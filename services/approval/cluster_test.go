package approval_test

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

const volumeDelete = "volume delete"

// A cluster is an installation in which alice, bob, carol, dave and erin manage storage.
// Bob, carol and dave are the approval group "storage", which votes on volumeDelete.
// Root and "admin" approve changes to the configuration, so those never depend on the quorum under test.
type cluster struct {
	*harness.Suite
	t                             *testing.T
	alice, bob, carol, dave, erin person
}

// A person is a signed-in user.
type person struct {
	*harness.Actor
	t *testing.T
}

// disabledCluster has the accounts, the group and the rule, with approval still off. It makes the test parallel.
func disabledCluster(t *testing.T, rule *approvalv1.Rule) *cluster {
	t.Helper()
	t.Parallel()
	c := &cluster{Suite: harness.Start(t), t: t}
	c.AddUser("admin", "root_access")
	for name, p := range c.people() {
		*p = c.as(c.AddUser(name, "storage"))
	}
	c.ok(c.createGroup("storage", "bob", "carol", "dave"))
	rule.Operation, rule.ApprovalGroups = volumeDelete, []string{"storage"}
	c.ok(c.createRule(rule))
	return c
}

func enabledCluster(t *testing.T, rule *approvalv1.Rule) *cluster {
	t.Helper()
	c := disabledCluster(t, rule)
	c.enable()
	return c
}

func (c *cluster) enable() { c.EnableApproval(1, "root", "admin") }

func (c *cluster) as(a *harness.Actor) person { return person{a, c.t} }

func (c *cluster) people() map[string]*person {
	return map[string]*person{"alice": &c.alice, "bob": &c.bob, "carol": &c.carol, "dave": &c.dave, "erin": &c.erin}
}

// advance moves the clock, and gives everyone a new session.
func (c *cluster) advance(d time.Duration) {
	c.Clock.Advance(d)
	for name, p := range c.people() {
		*p = c.as(c.SignIn(name, harness.Password))
	}
}

func (c *cluster) ok(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) equal(got, want any) {
	c.t.Helper()
	if diff := cmp.Diff(want, got, protocmp.Transform(), cmpopts.EquateEmpty()); diff != "" {
		c.t.Fatalf("(-want +got):\n%s", diff)
	}
}

func (c *cluster) refused(err error, want reason.Reason) {
	c.t.Helper()
	_ = harness.WantReason(c.t, err, want)
}

// configure makes a change as root, with admin's approval if it is held, and returns how it ended.
func (c *cluster) configure(change func(root *harness.Actor) error) error {
	c.t.Helper()
	err := change(c.Root())
	if index := harness.HeldAs(err); reason.ApprovalRequired.Is(err) {
		c.SignIn("admin", harness.Password).Approve(index)
		return change(c.Root())
	}
	return err
}

func (c *cluster) modifySettings(s *approvalv1.Settings, paths ...string) error {
	return c.configure(func(root *harness.Actor) error {
		_, err := approvalv1.NewSettingsServiceClient(root).UpdateSettings(c.t.Context(),
			&approvalv1.UpdateSettingsRequest{Settings: s, UpdateMask: &fieldmaskpb.FieldMask{Paths: paths}})
		return err
	})
}

func (c *cluster) createGroup(name string, approvers ...string) error {
	return c.configure(func(root *harness.Actor) error {
		_, err := approvalv1.NewApprovalGroupServiceClient(root).CreateApprovalGroup(c.t.Context(),
			&approvalv1.CreateApprovalGroupRequest{ApprovalGroup: &approvalv1.ApprovalGroup{Name: name, Approvers: approvers}})
		return err
	})
}

// replace changes the approval group "storage".
func (c *cluster) replace(add, remove []string) error {
	return c.configure(func(root *harness.Actor) error {
		_, err := approvalv1.NewApprovalGroupServiceClient(root).ReplaceApprovers(c.t.Context(),
			&approvalv1.ReplaceApproversRequest{Name: "storage", ApproversToAdd: add, ApproversToRemove: remove})
		return err
	})
}

func (c *cluster) createRule(rule *approvalv1.Rule) error {
	return c.configure(func(root *harness.Actor) error {
		_, err := approvalv1.NewRuleServiceClient(root).CreateRule(c.t.Context(), &approvalv1.CreateRuleRequest{Rule: rule})
		return err
	})
}

// modifyRule changes the rule for volumeDelete.
func (c *cluster) modifyRule(rule *approvalv1.Rule, paths ...string) error {
	rule.Operation = volumeDelete
	return c.configure(func(root *harness.Actor) error {
		_, err := approvalv1.NewRuleServiceClient(root).UpdateRule(c.t.Context(),
			&approvalv1.UpdateRuleRequest{Rule: rule, UpdateMask: &fieldmaskpb.FieldMask{Paths: paths}})
		return err
	})
}

func (c *cluster) modifyUser(user *identityv1.User, paths ...string) error {
	return c.configure(func(root *harness.Actor) error {
		_, err := identityv1.NewUserServiceClient(root).UpdateUser(c.t.Context(),
			&identityv1.UpdateUserRequest{User: user, UpdateMask: &fieldmaskpb.FieldMask{Paths: paths}})
		return err
	})
}

func (c *cluster) deleteUser(name string) error {
	return c.configure(func(root *harness.Actor) error {
		_, err := identityv1.NewUserServiceClient(root).DeleteUser(c.t.Context(), &identityv1.DeleteUserRequest{Username: name})
		return err
	})
}

func (c *cluster) modifyIdentityGroup(group *identityv1.Group, paths ...string) error {
	return c.configure(func(root *harness.Actor) error {
		_, err := identityv1.NewGroupServiceClient(root).UpdateGroup(c.t.Context(),
			&identityv1.UpdateGroupRequest{Group: group, UpdateMask: &fieldmaskpb.FieldMask{Paths: paths}})
		return err
	})
}

// check asks as a user or a client.
func (c *cluster) check(as *harness.Actor, r *gatekeeperv1.CheckRequest) *gatekeeperv1.CheckResponse {
	c.t.Helper()
	d, err := gatekeeperv1.NewGatekeeperServiceClient(as).Check(c.t.Context(), r)
	c.ok(err)
	return d
}

func (c *cluster) report(client *harness.Actor, decisionID string, result decisionv1.Result) error {
	_, err := gatekeeperv1.NewGatekeeperServiceClient(client).Report(c.t.Context(), &gatekeeperv1.ReportRequest{DecisionId: decisionID, Result: result})
	return err
}

// answered ends the test unless the decision has this outcome and reason, and returns its request's index.
func (c *cluster) answered(d *gatekeeperv1.CheckResponse, outcome decisionv1.Outcome, why reason.Reason) int32 {
	c.t.Helper()
	if d.GetOutcome() != outcome || d.GetReason() != why.Name {
		c.t.Fatalf("got %v, %s (%s); want %v, %s", d.GetOutcome(), d.GetReason(), d.GetMessage(), outcome, why.Name)
	}
	return d.GetRequest().GetIndex()
}

func (c *cluster) held(d *gatekeeperv1.CheckResponse) int32 {
	c.t.Helper()
	return c.answered(d, decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED, reason.ApprovalRequired)
}

func (c *cluster) spends(d *gatekeeperv1.CheckResponse, index int32) {
	c.t.Helper()
	c.equal(c.answered(d, decisionv1.Outcome_OUTCOME_PERMIT, reason.Approved), index)
}

func (c *cluster) unprotected(d *gatekeeperv1.CheckResponse) {
	c.t.Helper()
	c.answered(d, decisionv1.Outcome_OUTCOME_PERMIT, reason.Permitted)
}

func (c *cluster) denied(d *gatekeeperv1.CheckResponse, why reason.Reason) {
	c.t.Helper()
	c.answered(d, decisionv1.Outcome_OUTCOME_DENY, why)
}

// approved returns a request of alice's to delete the volume, which bob has approved.
func (c *cluster) approved(volume string) int32 {
	c.t.Helper()
	index := c.held(c.alice.deletes(volume))
	c.equal(c.bob.Approve(index).GetState(), approvalv1.State_STATE_APPROVED)
	return index
}

// pattern opens a pattern request of alice's for volumeDelete.
func (c *cluster) pattern(query string, permitted ...string) int32 {
	c.t.Helper()
	r, err := c.alice.create(&approvalv1.Request{Operation: volumeDelete, Query: query, UsersPermitted: permitted})
	c.ok(err)
	return r.GetIndex()
}

// deletion is the question that a client asks about p.
func (p person) deletion(volume string) *gatekeeperv1.CheckRequest {
	return &gatekeeperv1.CheckRequest{Operation: volumeDelete, Parameters: map[string]string{"vserver": "vs0", "volume": volume}, SessionToken: p.Token}
}

func (p person) deletes(volume string) *gatekeeperv1.CheckResponse {
	p.t.Helper()
	return p.Check(volumeDelete, "vserver", "vs0", "volume", volume)
}

func (p person) requests() approvalv1.RequestServiceClient {
	return approvalv1.NewRequestServiceClient(p.Actor)
}

func (p person) create(r *approvalv1.Request) (*approvalv1.Request, error) {
	return p.requests().CreateRequest(p.t.Context(), &approvalv1.CreateRequestRequest{Request: r})
}

func (p person) approve(index int32) error {
	_, err := p.requests().ApproveRequest(p.t.Context(), &approvalv1.ApproveRequestRequest{Index: index})
	return err
}

func (p person) veto(index int32) error {
	_, err := p.requests().VetoRequest(p.t.Context(), &approvalv1.VetoRequestRequest{Index: index})
	return err
}

func (p person) remove(index int32) error {
	_, err := p.requests().DeleteRequest(p.t.Context(), &approvalv1.DeleteRequestRequest{Index: index})
	return err
}

// get returns nil if there is no such request for p to see.
func (p person) get(index int32) *approvalv1.Request {
	p.t.Helper()
	r, err := p.requests().GetRequest(p.t.Context(), &approvalv1.GetRequestRequest{Index: index})
	if err != nil && !reason.NotFound.Is(err) {
		p.t.Fatal(err)
	}
	return r
}

// sees returns the indexes in p's list of requests.
func (p person) sees() (indexes []int32) {
	p.t.Helper()
	list, err := p.requests().ListRequests(p.t.Context(), &approvalv1.ListRequestsRequest{PageSize: 1000})
	if err != nil {
		p.t.Fatal(err)
	}
	for _, r := range list.GetRequests() {
		indexes = append(indexes, r.GetIndex())
	}
	return indexes
}
