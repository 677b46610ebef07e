package approval_test

import (
	"slices"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestRequiredNumberIsLessThanTheDistinctAbleApprovers(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	c.ok(c.replace([]string{"group/bob-group"}, nil))
	c.refused(c.modifyRule(&approvalv1.Rule{RequiredApprovers: proto.Int32(3)}), reason.QuorumUnreachable)
	c.ok(c.modifyRule(&approvalv1.Rule{RequiredApprovers: proto.Int32(2)}))
	// Nobody in the group has root_access, which the global quorum takes.
	c.refused(c.modifySettings(&approvalv1.Settings{Enabled: true, ApprovalGroups: []string{"storage"}}), reason.QuorumUnreachable)
}

func TestEnablingChecksTheQuorumOfEveryRule(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{RequiredApprovers: proto.Int32(2)})
	c.ok(c.deleteUser("dave"))
	c.ok(c.createGroup("admins", "root", "admin"))
	c.refused(c.modifySettings(&approvalv1.Settings{Enabled: true, ApprovalGroups: []string{"admins"}}), reason.QuorumUnreachable)
}

func TestIdentityChangesCannotBreakAQuorum(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{RequiredApprovers: proto.Int32(2)})
	for what, err := range map[string]error{
		"deleting an approver":       c.deleteUser("bob"),
		"deleting a global approver": c.deleteUser("admin"),
		"denying access":             c.modifyUser(&identityv1.User{Username: "bob", DenyAccess: true}),
		"leaving all groups":         c.modifyUser(&identityv1.User{Username: "bob"}, "groups"),
		"a read-only group":          c.modifyIdentityGroup(&identityv1.Group{Name: "bob-group", ReadOnly: true}),
		"taking the permission":      c.modifyIdentityGroup(&identityv1.Group{Name: "bob-group"}, "permissions"),
	} {
		if !reason.QuorumUnreachable.Is(err) {
			t.Errorf("%s: got %v, want %s", what, err, reason.QuorumUnreachable.Name)
		}
	}
	c.ok(c.replace([]string{"erin"}, nil))
	c.ok(c.deleteUser("bob"))
}

func TestRacingChangesCannotBreakAQuorumTogether(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	root, admin := c.Root(), c.SignIn("admin", harness.Password)
	users, groups := identityv1.NewUserServiceClient(root), approvalv1.NewApprovalGroupServiceClient(root)
	// Each change leaves two of the three approvers, which is just enough.
	changes := []func() error{
		func() error {
			_, err := users.DeleteUser(t.Context(), &identityv1.DeleteUserRequest{Username: "bob"})
			return err
		},
		func() error {
			_, err := users.UpdateUser(t.Context(), &identityv1.UpdateUserRequest{User: &identityv1.User{Username: "carol", DenyAccess: true}})
			return err
		},
		func() error {
			_, err := groups.ReplaceApprovers(t.Context(), &approvalv1.ReplaceApproversRequest{Name: "storage", ApproversToRemove: []string{"dave"}})
			return err
		},
	}
	for _, change := range changes {
		admin.Approve(harness.HeldAs(change()))
	}
	var racers sync.WaitGroup
	errs := make([]error, len(changes))
	for i, change := range changes {
		racers.Go(func() { errs[i] = change() })
	}
	racers.Wait()
	c.equal(len(slices.DeleteFunc(errs, func(err error) bool { return err != nil })), 1)
	c.equal(len(c.alice.deletes("vol1").GetRequest().GetPotentialApprovers()), 2)
}
