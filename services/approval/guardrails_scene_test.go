package approval_test

import (
	"context"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

// An office is an installation with approval on, and with the default rule on
// passwords deleted, so that only guard rails hold its administration.
//
// Bob is an approver by name, and carol and dave through the identity group
// "officers". Alice manages storage. So would "spare", but for the read-only
// group "frozen", and "former", but for being denied access.
type office struct {
	*harness.Suite
	t         *testing.T
	root, bob *harness.Actor
	// rootApproves says whether root starts as one of the officers.
	rootApproves bool
}

func newOffice(t *testing.T, rootApproves bool) *office {
	t.Helper()
	o := &office{Suite: harness.Start(t), t: t, rootApproves: rootApproves}
	o.root, o.bob = o.Root(), o.AddUser("bob", "root_access")
	o.must(o.root,
		addTeam(&identityv1.Group{Name: "officers", Permissions: []string{"root_access"}}, ""),
		addTeam(&identityv1.Group{Name: "storage", Permissions: []string{"storage"}}, ""),
		addTeam(&identityv1.Group{Name: "frozen", ReadOnly: true}, ""),
		addAccount("carol", "", "officers"), addAccount("dave", "", "officers"), addAccount("alice", "", "storage"),
		addAccount("spare", "", "storage", "frozen"), addAccount("former", "", "storage"), setDenied("former", true),
		addClient("array"), importPools("name"),
		addRule(&approvalv1.Rule{Operation: "volume delete", Query: "-volume prod*"}),
		addRule(&approvalv1.Rule{Operation: "pool delete", Query: "-pool prod"}))
	if rootApproves {
		o.must(o.root, setTeams("root", "officers"))
	}
	o.EnableApproval(1, "bob", "group/officers")
	o.together(o.root, o.bob, dropRule("security login password"))
	return o
}

// An act is a request to one of Countersign's own operations.
type act = proto.Message

// send calls the RPC that takes the request.
func send(ctx context.Context, by *harness.Actor, request act) (proto.Message, error) {
	methods, err := api.Methods()
	if err != nil {
		return nil, err
	}
	for _, m := range methods {
		if m.Descriptor.Input() == request.ProtoReflect().Descriptor() {
			response := m.NewResponse()
			return response, by.Invoke(ctx, m.Path, request, response)
		}
	}
	return nil, reason.NotFound.Errorf("no RPC takes a %T", request)
}

// do stops at the first act that is refused.
func (o *office) do(by *harness.Actor, acts ...act) error {
	for _, a := range acts {
		if _, err := send(o.t.Context(), by, a); err != nil {
			return err
		}
	}
	return nil
}

func (o *office) must(by *harness.Actor, acts ...act) {
	o.t.Helper()
	if err := o.do(by, acts...); err != nil {
		o.t.Fatal(err)
	}
}

// held ends the test unless the act needs approval, and returns its request's index.
func (o *office) held(by *harness.Actor, a act) int32 {
	o.t.Helper()
	err := o.do(by, a)
	harness.WantReason(o.t, err, reason.ApprovalRequired)
	return harness.HeldAs(err)
}

// together ends the test unless each act is held, and goes through after one vote.
func (o *office) together(asker, voter *harness.Actor, acts ...act) {
	o.t.Helper()
	for _, a := range acts {
		voter.Approve(o.held(asker, a))
		o.must(asker, a)
	}
}

func (o *office) user(name string) *harness.Actor { return o.SignIn(name, harness.Password) }

func maskOf(paths ...string) *fieldmaskpb.FieldMask { return &fieldmaskpb.FieldMask{Paths: paths} }

func addAccount(name, copyFrom string, groups ...string) act {
	return &identityv1.CreateUserRequest{User: &identityv1.User{Username: name, Groups: groups}, CopyFrom: copyFrom, Password: harness.Password}
}

func editAccount(user *identityv1.User, paths ...string) act {
	return &identityv1.UpdateUserRequest{User: user, UpdateMask: maskOf(paths...)}
}

func setTeams(name string, groups ...string) act {
	return editAccount(&identityv1.User{Username: name, Groups: groups}, "groups")
}

func setDenied(name string, denied bool) act {
	return editAccount(&identityv1.User{Username: name, DenyAccess: denied}, "deny_access")
}

func dropAccount(name string) act { return &identityv1.DeleteUserRequest{Username: name} }

const resetTo = "reset-Secret-6148"

func resetPassword(name string) act {
	return &identityv1.SetPasswordRequest{Username: name, NewPassword: resetTo}
}

func addTeam(group *identityv1.Group, copyFrom string) act {
	return &identityv1.CreateGroupRequest{Group: group, CopyFrom: copyFrom}
}

func editTeam(group *identityv1.Group, paths ...string) act {
	return &identityv1.UpdateGroupRequest{Group: group, UpdateMask: maskOf(paths...)}
}

func dropTeam(name string) act { return &identityv1.DeleteGroupRequest{Name: name} }

func addClient(name string) act {
	return &identityv1.CreateClientRequest{Client: &identityv1.Client{Name: name, AssertUsers: true}}
}

func importPools(fieldType string) act {
	return &gatekeeperv1.ImportCatalogRequest{Yaml: "{name: pools, operations: [{name: pool delete, fields: {pool: {type: " + fieldType + "}}}]}"}
}

func addRule(rule *approvalv1.Rule) act { return &approvalv1.CreateRuleRequest{Rule: rule} }

func setQuery(operation, query string) act {
	return &approvalv1.UpdateRuleRequest{Rule: &approvalv1.Rule{Operation: operation, Query: query}}
}

func dropRule(operation string) act { return &approvalv1.DeleteRuleRequest{Operation: operation} }

func swapApprovers(add, remove []string) act {
	return &approvalv1.ReplaceApproversRequest{Name: harness.ApprovalGroup, ApproversToAdd: add, ApproversToRemove: remove}
}

func disableApproval() act {
	return &approvalv1.UpdateSettingsRequest{Settings: &approvalv1.Settings{}, UpdateMask: maskOf("enabled")}
}
