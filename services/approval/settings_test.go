package approval_test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

func (c *cluster) settings() *approvalv1.Settings {
	c.t.Helper()
	s, err := approvalv1.NewSettingsServiceClient(c.Root()).GetSettings(c.t.Context(), &approvalv1.GetSettingsRequest{})
	c.ok(err)
	return s
}

func TestApprovalIsOffUntilEnabled(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	hour := durationpb.New(time.Hour)
	c.equal(c.settings(), &approvalv1.Settings{RequiredApprovers: proto.Int32(1), ApprovalExpiry: hour, ExecutionExpiry: hour, Tenant: "cluster"})
	c.unprotected(c.alice.deletes("vol1"))
	_, err := c.alice.create(&approvalv1.Request{Operation: volumeDelete})
	c.refused(err, reason.ApprovalDisabled)
	c.enable()
	c.equal(c.held(c.alice.deletes("vol1")), int32(1))
}

func TestBadSettingsChangeNothing(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	before := c.settings()
	for settings, want := range map[*approvalv1.Settings]reason.Reason{
		{Enabled: true}: reason.NoApprovalGroups,
		{Enabled: true, ApprovalGroups: []string{"nobody"}}:              reason.UnknownApprovalGroup,
		{RequiredApprovers: proto.Int32(0)}:                              reason.InvalidArgument,
		{ApprovalExpiry: durationpb.New(time.Second - 1)}:                reason.InvalidArgument,
		{ExecutionExpiry: durationpb.New(14*24*time.Hour + time.Second)}: reason.InvalidArgument,
	} {
		c.refused(c.modifySettings(settings), want)
	}
	c.equal(c.settings(), before)
}

func TestEnablingWarnsOfPasswordsThatOthersSet(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	c.ok(c.createGroup("admins", "root", "admin"))
	s, err := approvalv1.NewSettingsServiceClient(c.Root()).UpdateSettings(t.Context(),
		&approvalv1.UpdateSettingsRequest{Settings: &approvalv1.Settings{Enabled: true, ApprovalGroups: []string{"admins"}}})
	c.ok(err)
	if warnings := strings.Join(s.GetWarnings(), "\n"); !strings.Contains(warnings, ": admin, bob, carol, dave;") {
		t.Errorf("the warnings do not name exactly the approvers whose password root set: %q", warnings)
	}
}

func TestDisablingNeedsApprovalAndExpiresWhatIsOpen(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	waiting, granted := c.held(c.alice.deletes("vol1")), c.approved("vol2")
	c.ok(c.modifySettings(&approvalv1.Settings{}, "enabled"))
	c.equal(c.as(c.Root()).get(granted+1).GetState(), approvalv1.State_STATE_EXECUTED)
	c.unprotected(c.alice.deletes("vol3"))

	c.ok(c.modifySettings(&approvalv1.Settings{Enabled: true}))
	c.refused(c.bob.approve(waiting), reason.RequestExpired)
	c.denied(c.alice.deletes("vol2"), reason.RequestExpired)
}

func TestRuleInheritsWhatItLeavesUnset(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{RequiredApprovers: proto.Int32(2), ApprovalExpiry: durationpb.New(time.Minute)})
	c.ok(c.modifySettings(&approvalv1.Settings{ApprovalExpiry: durationpb.New(3 * time.Hour)}))
	want := func(volume string, required int32, wait time.Duration, approvers ...string) {
		t.Helper()
		r := c.alice.deletes(volume).GetRequest()
		c.equal(r.GetRequiredApprovers(), required)
		c.equal(r.GetApprovalExpireTime().AsTime().Sub(r.GetCreateTime().AsTime()), wait)
		c.equal(r.GetPotentialApprovers(), approvers)
	}
	want("vol1", 2, time.Minute, "bob", "carol", "dave")
	c.ok(c.modifyRule(&approvalv1.Rule{}, "required_approvers", "approval_expiry", "approval_groups"))
	want("vol2", 1, 3*time.Hour, "admin", "root")
}

func TestRestartKeepsRequestsAndWhatWasSpent(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	spent, unspent, last := c.approved("vol1"), c.approved("vol2"), c.held(c.alice.deletes("vol3"))
	c.spends(c.alice.deletes("vol1"), spent)
	c.ok(c.alice.remove(last))
	c.Restart()
	c.equal(c.held(c.alice.deletes("vol1")), last+1)
	c.spends(c.alice.deletes("vol2"), unspent)
}
