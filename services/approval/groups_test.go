package approval_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func (c *cluster) storageGroup() *approvalv1.ApprovalGroup {
	c.t.Helper()
	g, err := approvalv1.NewApprovalGroupServiceClient(c.Root()).GetApprovalGroup(c.t.Context(), &approvalv1.GetApprovalGroupRequest{Name: "storage"})
	c.ok(err)
	return g
}

func TestGroupNeedsAFreeNameAndKnownApprovers(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	c.refused(c.createGroup("STORAGE", "bob"), reason.AlreadyExists)
	c.refused(c.createGroup(strings.Repeat("g", 65), "bob"), reason.InvalidArgument)
	c.refused(c.createGroup("a,b", "bob"), reason.InvalidArgument)
	c.refused(c.createGroup("empty"), reason.InvalidArgument)
	c.refused(c.createGroup("strangers", "bob", "nobody"), reason.UnknownUser)
	c.ok(c.createGroup(strings.Repeat("g", 64), "bob"))
}

func TestModifyingAddressesKeepsTheApprovers(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	want := c.storageGroup()
	want.Email = []string{"storage@example.com"}
	_, err := approvalv1.NewApprovalGroupServiceClient(c.Root()).UpdateApprovalGroup(t.Context(),
		&approvalv1.UpdateApprovalGroupRequest{ApprovalGroup: &approvalv1.ApprovalGroup{Name: "Storage", Email: want.GetEmail()}})
	c.ok(err)
	c.equal(c.storageGroup(), want)
}

func TestReplaceSwapsApproversInOneStep(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{RequiredApprovers: proto.Int32(2)})
	c.refused(c.replace(nil, []string{"bob"}), reason.QuorumUnreachable)
	c.refused(c.replace([]string{"erin"}, []string{"alice"}), reason.InvalidArgument)
	c.ok(c.replace([]string{"erin"}, []string{"bob"}))
	c.equal(c.storageGroup().GetApprovers(), []string{"carol", "dave", "erin"})
	index := c.held(c.alice.deletes("vol1"))
	c.refused(c.bob.approve(index), reason.NotApprover)
	c.ok(c.erin.approve(index))
}

func TestMembersOfAnIdentityGroupVoteWhileTheyAreMembers(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	c.ok(c.replace([]string{"group/erin-group"}, nil))
	c.ok(c.erin.approve(c.held(c.alice.deletes("vol1"))))
	c.ok(c.modifyUser(&identityv1.User{Username: "erin", Groups: []string{"alice-group"}}))
	c.refused(c.erin.approve(c.held(c.alice.deletes("vol1"))), reason.NotApprover)
}

func TestNewAccountWithAnOldNameInheritsNothing(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	index := c.approved("vol1")
	c.ok(c.deleteUser("bob"))
	c.ok(c.configure(func(root *harness.Actor) error {
		_, err := identityv1.NewUserServiceClient(root).CreateUser(t.Context(),
			&identityv1.CreateUserRequest{User: &identityv1.User{Username: "bob", Groups: []string{"bob-group"}}, Password: harness.Password})
		return err
	}))
	c.equal(c.storageGroup().GetApprovers(), []string{"carol", "dave"})
	c.equal(c.held(c.alice.deletes("vol1")), index)
	c.refused(c.as(c.SignIn("bob", harness.Password)).approve(index), reason.NotApprover)
}

func TestGroupInUseCannotBeDeleted(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	remove := func(name string) error {
		return c.configure(func(root *harness.Actor) error {
			_, err := approvalv1.NewApprovalGroupServiceClient(root).DeleteApprovalGroup(t.Context(), &approvalv1.DeleteApprovalGroupRequest{Name: name})
			return err
		})
	}
	c.refused(remove(harness.ApprovalGroup), reason.InUse)
	c.refused(remove("Storage"), reason.InUse)
	c.ok(c.modifyRule(&approvalv1.Rule{}, "approval_groups"))
	c.ok(remove("storage"))
	c.refused(remove("storage"), reason.NotFound)
}
