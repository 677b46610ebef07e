package identity

import (
	"context"
	"slices"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	// maxUsers bounds the mirror, which every service holds in memory.
	maxUsers       = 200_000
	maxMemberships = 100
)

// CreateUser creates a local user in the caller's tenant.
func (s *Service) CreateUser(ctx context.Context, r *identityv1.CreateUserRequest) (*identityv1.User, error) {
	call := guard.From(ctx)
	u := &identityv1.UserRecord{
		Id: uuid.NewString(), TenantId: call.TenantID(), Username: r.GetUser().GetUsername(), CreateTime: s.timestamp(),
		HasPassword: r.GetPassword() != "", PasswordSetByOther: r.GetPassword() != "",
	}
	err := checkNewUser(call.View, u)
	if err != nil {
		return nil, err
	}
	if ref := r.GetCopyFrom(); ref != "" {
		model := call.View.User(call.TenantID(), ref)
		if model == nil {
			return nil, noUser(reason.UnknownUser, ref).With(reason.KeyField, "copy-from")
		}
		r.User.Groups = append(r.User.Groups, groupNames(call.View, model)...)
	}
	if err := applyUser(call.View, u, r.GetUser()); err != nil {
		return nil, err
	}
	var secret *identityv1.PasswordRecord
	if u.GetHasPassword() {
		if secret, err = s.newPassword(ctx, "password", r.GetPassword()); err != nil {
			return nil, err
		}
	}
	return showUser(call.View, u, false), guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		policy.Users.Put(tx, u.GetId(), u)
		if secret != nil {
			passwords.Put(tx, u.GetId(), secret)
		}
		return nil
	})
}

// GetUser shows a user of the caller's tenant.
func (s *Service) GetUser(ctx context.Context, r *identityv1.GetUserRequest) (*identityv1.User, error) {
	call := guard.From(ctx)
	u, err := findUser(call, r.GetUsername())
	if err != nil {
		return nil, err
	}
	return s.showWithLock(ctx, call.View, u)
}

// ListUsers shows the users of the caller's tenant, in the order of their names.
func (s *Service) ListUsers(ctx context.Context, r *identityv1.ListUsersRequest) (*identityv1.ListUsersResponse, error) {
	call, now := guard.From(ctx), s.now()
	failed := map[string]*identityv1.FailuresRecord{}
	for item, err := range failures.Scan(ctx, s.store, userFailures, "") {
		if err != nil {
			return nil, err
		}
		failed[item.ID] = item.Value
	}
	p, err := page.Of(r, call.View.UsersOf(call.TenantID()), func(u *identityv1.UserRecord) *identityv1.User {
		return showUser(call.View, u, lockedOut(call.View, u, failed[userFailures+u.GetId()], now))
	})
	if err != nil {
		return nil, err
	}
	return &identityv1.ListUsersResponse{Users: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateUser changes a user's full name, groups or access.
func (s *Service) UpdateUser(ctx context.Context, r *identityv1.UpdateUserRequest) (*identityv1.User, error) {
	call := guard.From(ctx)
	old, err := findUser(call, r.GetUser().GetUsername())
	if err != nil {
		return nil, err
	}
	if err := checkLocal(call.View, old); err != nil {
		return nil, err
	}
	u, wanted := proto.CloneOf(old), showUser(call.View, old, false)
	api.Merge(wanted, r.GetUser(), r.GetUpdateMask())
	if err := applyUser(call.View, u, wanted); err != nil {
		return nil, err
	}
	shown, err := s.showWithLock(ctx, call.View, u)
	if err != nil {
		return nil, err
	}
	return shown, guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		policy.Users.Put(tx, u.GetId(), u)
		return nil
	})
}

// DeleteUser deletes a user other than root. Their sessions end with them.
func (s *Service) DeleteUser(ctx context.Context, r *identityv1.DeleteUserRequest) (*emptypb.Empty, error) {
	u, err := findUser(guard.From(ctx), r.GetUsername())
	if err != nil {
		return nil, err
	}
	if err := checkLocal(guard.From(ctx).View, u); err != nil {
		return nil, err
	}
	if u.GetRoot() {
		return nil, reason.SystemDefined.Errorf("root is built in and cannot be deleted; to keep it out of use, change its password")
	}
	return &emptypb.Empty{}, guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		eraseUser(tx, u.GetId())
		return nil
	})
}

// eraseUser deletes everything that identity keeps under a user's ID. Their
// sessions, which may be too many for one transaction, end with them and are purged later.
func eraseUser(tx *store.Tx, id string) {
	policy.Users.Delete(tx, id)
	policy.Histories.Delete(tx, id)
	policy.Browsers.Delete(tx, id)
	passwords.Delete(tx, id)
	factors.Delete(tx, id)
	publicKeys.DeletePrefix(tx, keyID(id, ""))
	failures.Delete(tx, userFailures+id)
	failures.Delete(tx, codeFailures+id)
}

// UnlockUser forgets a user's failed sign-ins.
func (s *Service) UnlockUser(ctx context.Context, r *identityv1.UnlockUserRequest) (*identityv1.User, error) {
	call := guard.From(ctx)
	u, err := findUser(call, r.GetUsername())
	if err != nil {
		return nil, err
	}
	return showUser(call.View, u, false), guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		failures.Delete(tx, userFailures+u.GetId())
		return nil
	})
}

func checkNewUser(v policy.View, u *identityv1.UserRecord) error {
	if err := checkName("username", u.GetUsername()); err != nil {
		return err
	}
	if other := v.User(u.GetTenantId(), policy.UserPrefix+u.GetUsername()); other != nil {
		return reason.AlreadyExists.Errorf("the user %q exists already; modify it, or choose another name", v.UserName(other))
	}
	if policy.Users.Len(v.Snapshot) >= maxUsers {
		return reason.LimitReached.Errorf("there may be %d users; delete one first", maxUsers)
	}
	return nil
}

// applyUser gives u the changeable fields of wanted.
func applyUser(v policy.View, u *identityv1.UserRecord, wanted *identityv1.User) error {
	var groupIDs []string
	for _, ref := range wanted.GetGroups() {
		g := v.Group(u.GetTenantId(), ref)
		if g == nil {
			return noGroup(reason.UnknownGroup, v, u.GetTenantId(), ref).With(reason.KeyField, "groups")
		}
		if g.GetFederated() {
			return reason.Federated.Errorf("the members of %s are managed in the directory; give a local user local groups", v.GroupName(g)).
				With(reason.KeyField, "groups")
		}
		if !slices.Contains(groupIDs, g.GetId()) {
			groupIDs = append(groupIDs, g.GetId())
		}
	}
	switch {
	case len(groupIDs) > maxMemberships:
		return reason.Invalid("groups", "a user can be in at most %d", maxMemberships)
	case wanted.GetDenyAccess() && u.GetRoot():
		return reason.SystemDefined.Errorf("root is built in and cannot be denied access; to keep it out of use, change its password")
	case wanted.GetDenyAccess() && !u.GetDenyAccess():
		u.SessionGeneration++ // Allowing access again must not revive the sessions.
	}
	u.FullName, u.GroupIds, u.DenyAccess = wanted.GetFullName(), groupIDs, wanted.GetDenyAccess()
	return checkLabel("full-name", u.GetFullName())
}

func findUser(call *guard.Call, ref string) (*identityv1.UserRecord, error) {
	u := call.View.User(call.TenantID(), ref)
	if u == nil {
		return nil, noUser(reason.NotFound, ref)
	}
	return u, nil
}

func noUser(why reason.Reason, ref string) *reason.Error {
	return why.Errorf("there is no user %s; `security login show` lists them", text.Excerpt(ref))
}

func (s *Service) showWithLock(ctx context.Context, v policy.View, u *identityv1.UserRecord) (*identityv1.User, error) {
	failed, err := failures.Get(ctx, s.store, userFailures+u.GetId())
	if err != nil {
		return nil, err
	}
	return showUser(v, u, lockedOut(v, u, failed, s.now())), nil
}

func showUser(v policy.View, u *identityv1.UserRecord, locked bool) *identityv1.User {
	rights := v.Rights(u)
	return &identityv1.User{
		Id: u.GetId(), Username: v.UserName(u), FullName: u.GetFullName(), Groups: groupNames(v, u),
		DenyAccess: u.GetDenyAccess(), Permissions: rights.Permissions, ReadOnly: rights.ReadOnly,
		Locked: locked, HasPassword: u.GetHasPassword(), SecondFactor: u.GetHasSecondFactor(), CreateTime: u.GetCreateTime(),
		Federated: u.GetFederated(), DirectoryId: u.GetDirectoryId(), Dn: u.GetDn(), Upn: u.GetUpn(), Disabled: u.GetDisabled(),
	}
}

func groupNames(v policy.View, u *identityv1.UserRecord) []string {
	var names []string
	for g := range v.Memberships(u) {
		names = append(names, v.GroupName(g))
	}
	return names
}
