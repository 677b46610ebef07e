package storagegrid

import (
	"net/http"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
)

// A group is an identity group as the dialect reads and writes it.
type group struct {
	ID          string   `json:"id"`
	UniqueName  string   `json:"uniqueName"`
	DisplayName string   `json:"displayName"`
	ReadOnly    bool     `json:"managementReadOnly"`
	Policies    policies `json:"policies"`
	Federated   bool     `json:"federated"`
	AccountID   string   `json:"accountId"`
	URN         string   `json:"groupURN"`
}

func groupOf(accountID string, g *identityv1.Group) group {
	name := groupKind.uniqueName(g.GetName(), g.GetFederated())
	return group{
		ID: g.GetId(), UniqueName: name, DisplayName: g.GetDisplayName(), ReadOnly: g.GetReadOnly(), Policies: g.GetPermissions(),
		Federated: g.GetFederated(), AccountID: accountID, URN: urn(accountID, name),
	}
}

// settings returns what can be changed, as the API has it.
func (g group) settings() *identityv1.Group {
	return &identityv1.Group{DisplayName: g.DisplayName, ReadOnly: g.ReadOnly, Permissions: asSet(g.Policies)}
}

func (c *call) groups() identityv1.GroupServiceClient {
	return identityv1.NewGroupServiceClient(c.conn)
}

func (c *call) allGroups() ([]*identityv1.Group, error) {
	request, all := &identityv1.ListGroupsRequest{}, &identityv1.ListGroupsResponse{}
	err := api.AllPages(request, all, func(page proto.Message) error {
		return c.conn.Invoke(c.ctx, identityv1.GroupService_ListGroups_FullMethodName, request, page)
	})
	return all.GetGroups(), err
}

func (c *call) listGroups() error {
	w, err := c.window()
	if err != nil {
		return err
	}
	all, err := c.allGroups()
	if err != nil {
		return err
	}
	accountID, err := c.accountID()
	page := []group{}
	for _, g := range within(w, all, func(g *identityv1.Group) string { return groupOf(accountID, g).URN }) {
		page = append(page, groupOf(accountID, g))
	}
	return c.answer(http.StatusOK, page, err)
}

func (c *call) createGroup() error {
	var body group
	err := c.read(&body)
	if err != nil {
		return err
	}
	wanted := body.settings()
	if wanted.Name, wanted.Federated, err = groupKind.parse(body.UniqueName); err != nil {
		return err
	}
	created, err := c.groups().CreateGroup(c.ctx, &identityv1.CreateGroupRequest{Group: wanted})
	if err != nil {
		return err
	}
	accountID, err := c.accountID()
	return c.answer(http.StatusCreated, groupOf(accountID, created), err)
}

func (c *call) findGroup(ref string) (group, error) {
	found, err := c.groups().GetGroup(c.ctx, &identityv1.GetGroupRequest{Name: ref})
	if err != nil {
		return group{}, err
	}
	accountID, err := c.accountID()
	return groupOf(accountID, found), err
}

func (c *call) showGroup(ref string) error {
	found, err := c.findGroup(ref)
	return c.answer(http.StatusOK, found, err)
}

func (c *call) updateGroup(ref string) error {
	present, err := c.findGroup(ref)
	if err != nil {
		return err
	}
	body := present
	body.ReadOnly = false // Clients leave it out to clear it.
	if err := c.read(&body); err != nil {
		return err
	}
	if err := groupKind.checkSame(present.ID, body.ID, present.UniqueName, body.UniqueName); err != nil {
		return err
	}
	wanted := body.settings()
	mask := changes(present.settings(), wanted)
	if len(mask.GetPaths()) == 0 {
		return c.answer(http.StatusOK, present, nil)
	}
	wanted.Name = present.ID
	updated, err := c.groups().UpdateGroup(c.ctx, &identityv1.UpdateGroupRequest{Group: wanted, UpdateMask: mask})
	return c.answer(http.StatusOK, groupOf(present.AccountID, updated), err)
}

func (c *call) deleteGroup(ref string) error {
	_, err := c.groups().DeleteGroup(c.ctx, &identityv1.DeleteGroupRequest{Name: ref})
	return c.done(err)
}
