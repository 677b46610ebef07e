package approval_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestPatternCoversAnyOneCallThatMeetsItsQuery(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.pattern("-volume test*")
	c.equal(c.held(c.alice.deletes("test1")), index)
	if coverage := c.bob.Approve(index).GetCoverage(); !strings.Contains(coverage, `Any one call of "volume delete" that meets -volume test*`) {
		t.Errorf("approvers are told %q", coverage)
	}
	c.held(c.alice.deletes("prod1"))
	c.held(c.alice.Check(volumeDelete, "vserver", "vs0"))
	c.spends(c.erin.deletes("test2"), index)
	c.held(c.alice.deletes("test1"))
}

func TestPatternNeedsThePermissionsAndARule(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	for request, want := range map[*approvalv1.Request]reason.Reason{
		{Operation: "security login unlock"}:                          reason.PermissionDenied,
		{Operation: "volume modify"}:                                  reason.NoRule,
		{Operation: volumeDelete, Query: "-colour red"}:               reason.InvalidQuery,
		{Operation: volumeDelete, UsersPermitted: []string{"nobody"}}: reason.UnknownUser,
	} {
		_, err := c.alice.create(request)
		c.refused(err, want)
	}
	c.equal(c.alice.sees(), []int32{})
}

func TestOnlyUsersPermittedMayUseARequest(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.pattern("", "erin")
	c.bob.Approve(index)
	c.held(c.alice.deletes("vol1"))
	c.held(c.carol.deletes("vol1"))
	c.spends(c.erin.deletes("vol1"), index)
}

func TestApproverUsesAPatternOnlyIfNamed(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	c.bob.Approve(c.pattern(""))
	c.held(c.bob.deletes("vol1"))
	named := c.pattern("", "bob")
	c.bob.Approve(named)
	c.spends(c.bob.deletes("vol1"), named)
}

func TestExactRequestIsSpentBeforeAPattern(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	pattern, exact := c.pattern(""), c.held(c.erin.deletes("vol1"))
	c.bob.Approve(pattern)
	c.bob.Approve(exact)
	c.spends(c.alice.deletes("vol1"), exact)
}

func TestWithoutAutoRequestCreateTheAnswerGivesTheCommand(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{AutoRequestCreate: proto.Bool(false)})
	const query = "-vserver vs0 -volume vol1"
	d := c.alice.deletes("vol1")
	c.answered(d, decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED, reason.RequestRequired)
	if !strings.HasSuffix(d.GetMessage(), `security multi-admin-verify request create -operation "volume delete" -query "`+query+`"`) {
		t.Errorf("the message lacks the command: %s", d.GetMessage())
	}
	c.equal(c.alice.sees(), []int32{})
	index := c.pattern(query)
	c.bob.Approve(index)
	c.spends(c.alice.deletes("vol1"), index)
}
