package harness

import (
	"strconv"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

// ApprovalGroup is the approval group that EnableApproval creates.
const ApprovalGroup = "approvers"

// AddUser creates a user with Password, in a group "NAME-group" that has the
// permissions, and signs them in. It takes at least one permission to sign in.
func (s *Suite) AddUser(name string, permissions ...string) *Actor {
	s.t.Helper()
	return s.AddTenantUser(s.Root(), name, permissions...)
}

// AddClient registers a control plane. The actor's token is its API key.
func (s *Suite) AddClient(name string, assertUsers bool) *Actor {
	s.t.Helper()
	clients := identityv1.NewClientServiceClient(s.Root())
	var client *identityv1.Client
	s.Approved("create the client "+name, func() (err error) {
		client, err = clients.CreateClient(s.t.Context(), &identityv1.CreateClientRequest{
			Client: &identityv1.Client{Name: name, AssertUsers: assertUsers},
		})
		return err
	})
	return &Actor{Name: name, Token: client.GetApiKey(), suite: s}
}

// EnableApproval puts existing users in ApprovalGroup and switches approval on.
// More than required of them must hold root_access; "root" may be one.
// From then on the other methods open and approve requests as they need to,
// which uses up indexes: set the rest of the scene first.
func (s *Suite) EnableApproval(required int, approvers ...string) {
	s.t.Helper()
	root := s.Root()
	_, err := approvalv1.NewApprovalGroupServiceClient(root).CreateApprovalGroup(s.t.Context(), &approvalv1.CreateApprovalGroupRequest{
		ApprovalGroup: &approvalv1.ApprovalGroup{Name: ApprovalGroup, Approvers: approvers},
	})
	s.must("create the approval group", err)
	_, err = approvalv1.NewSettingsServiceClient(root).UpdateSettings(s.t.Context(), &approvalv1.UpdateSettingsRequest{
		Settings: &approvalv1.Settings{Enabled: true, ApprovalGroups: []string{ApprovalGroup}, RequiredApprovers: proto.Int32(int32(required))},
	})
	s.must("enable approval", err)
	s.approvers = approvers
}

// Protect creates an approval rule. An empty query covers every use of the operation.
func (s *Suite) Protect(operation, query string) {
	s.t.Helper()
	rules := approvalv1.NewRuleServiceClient(s.Root())
	s.Approved("protect "+operation, func() error {
		_, err := rules.CreateRule(s.t.Context(), &approvalv1.CreateRuleRequest{Rule: &approvalv1.Rule{Operation: operation, Query: query}})
		return err
	})
}

// Approved makes a change as root. If it is held, the approvers named to
// EnableApproval vote until it is approved, and change runs again.
func (s *Suite) Approved(what string, change func() error) {
	s.t.Helper()
	err := change()
	if index := HeldAs(err); index > 0 {
		for _, name := range s.approvers {
			if name != "root" && s.SignIn(name, Password).Approve(index).GetState() == approvalv1.State_STATE_APPROVED {
				break
			}
		}
		err = change()
	}
	s.must(what, err)
}

// HeldAs returns the index of the request that holds an own operation, or 0 if err names none.
func HeldAs(err error) int32 {
	refusal := reason.From(err)
	if refusal == nil {
		return 0
	}
	index, _ := strconv.ParseInt(refusal.Metadata[reason.KeyRequestIndex], 10, 32)
	return int32(index)
}
