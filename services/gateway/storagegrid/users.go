package storagegrid

import (
	"net/http"
	"slices"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// A user is one as the dialect reads and writes it.
type user struct {
	ID         string `json:"id"`
	UniqueName string `json:"uniqueName"`
	FullName   string `json:"fullName"`
	// MemberOf holds group IDs. It is never shown as null.
	MemberOf  []string `json:"memberOf"`
	Disable   bool     `json:"disable"`
	Federated bool     `json:"federated"`
	AccountID string   `json:"accountId"`
	URN       string   `json:"userURN"`
}

// settings returns what can be changed, as the API has it.
func (u user) settings() *identityv1.User {
	return &identityv1.User{FullName: u.FullName, Groups: asSet(u.MemberOf), DenyAccess: u.Disable}
}

// A roster is what it takes to show the users of the caller's account.
type roster struct {
	accountID string
	// groupIDs is by name, which is how the API gives a user's groups.
	groupIDs map[string]string
}

func (c *call) roster() (roster, error) {
	groups, err := c.allGroups()
	if err != nil {
		return roster{}, err
	}
	r := roster{groupIDs: map[string]string{}}
	for _, g := range groups {
		r.groupIDs[g.GetName()] = g.GetId()
	}
	r.accountID, err = c.accountID()
	return r, err
}

func (r roster) urnOf(u *identityv1.User) string {
	return urn(r.accountID, userKind.uniqueName(u.GetUsername(), u.GetFederated()))
}

func (r roster) userOf(u *identityv1.User) user {
	memberOf := []string{}
	for _, name := range u.GetGroups() {
		if id, exists := r.groupIDs[name]; exists {
			memberOf = append(memberOf, id)
		}
	}
	return user{
		ID: u.GetId(), UniqueName: userKind.uniqueName(u.GetUsername(), u.GetFederated()), FullName: u.GetFullName(), MemberOf: memberOf,
		Disable: u.GetDenyAccess() || u.GetDisabled(), Federated: u.GetFederated(), AccountID: r.accountID, URN: r.urnOf(u),
	}
}

func (c *call) users() identityv1.UserServiceClient { return identityv1.NewUserServiceClient(c.conn) }

func (c *call) listUsers() error {
	w, err := c.window()
	if err != nil {
		return err
	}
	request, all := &identityv1.ListUsersRequest{}, &identityv1.ListUsersResponse{}
	err = api.AllPages(request, all, func(page proto.Message) error {
		return c.conn.Invoke(c.ctx, identityv1.UserService_ListUsers_FullMethodName, request, page)
	})
	if err != nil {
		return err
	}
	r, err := c.roster()
	page := []user{}
	for _, u := range within(w, all.GetUsers(), r.urnOf) {
		page = append(page, r.userOf(u))
	}
	return c.answer(http.StatusOK, page, err)
}

func (c *call) createUser() error {
	var body user
	if err := c.read(&body); err != nil {
		return err
	}
	name, federated, err := userKind.parse(body.UniqueName)
	if err != nil {
		return err
	} else if federated {
		return reason.Federated.Errorf("federated users come from the directory; import a group of theirs, or start uniqueName with user/")
	}
	wanted := body.settings()
	wanted.Username = name
	created, err := c.users().CreateUser(c.ctx, &identityv1.CreateUserRequest{User: wanted})
	if err != nil {
		return err
	}
	r, err := c.roster()
	return c.answer(http.StatusCreated, r.userOf(created), err)
}

func (c *call) findUser(ref string) (user, roster, error) {
	found, err := c.users().GetUser(c.ctx, &identityv1.GetUserRequest{Username: ref})
	if err != nil {
		return user{}, roster{}, err
	}
	r, err := c.roster()
	return r.userOf(found), r, err
}

func (c *call) showUser(ref string) error {
	found, _, err := c.findUser(ref)
	return c.answer(http.StatusOK, found, err)
}

// updateUser reads nothing after the change, which may have ended the caller's right to.
func (c *call) updateUser(ref string) error {
	present, r, err := c.findUser(ref)
	if err != nil {
		return err
	}
	body := present
	body.MemberOf = slices.Clone(present.MemberOf) // Decoding writes into it.
	if err := c.read(&body); err != nil {
		return err
	}
	if err := userKind.checkSame(present.ID, body.ID, present.UniqueName, body.UniqueName); err != nil {
		return err
	}
	wanted := body.settings()
	mask := changes(present.settings(), wanted)
	if len(mask.GetPaths()) == 0 {
		return c.answer(http.StatusOK, present, nil)
	}
	wanted.Username = present.ID
	updated, err := c.users().UpdateUser(c.ctx, &identityv1.UpdateUserRequest{User: wanted, UpdateMask: mask})
	return c.answer(http.StatusOK, r.userOf(updated), err)
}

func (c *call) deleteUser(ref string) error {
	_, err := c.users().DeleteUser(c.ctx, &identityv1.DeleteUserRequest{Username: ref})
	return c.done(err)
}

func (c *call) setPassword(ref string) error {
	var body struct {
		Password        string `json:"password"`
		CurrentPassword string `json:"currentPassword"`
	}
	if err := c.read(&body); err != nil {
		return err
	}
	_, err := c.users().SetPassword(c.ctx,
		&identityv1.SetPasswordRequest{Username: ref, NewPassword: body.Password, CurrentPassword: body.CurrentPassword})
	return c.done(err)
}
