package trust

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"google.golang.org/protobuf/types/known/emptypb"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// maxGroups is how many groups one scope may cover.
const maxGroups = 256

// CreateGroup covers the members of an identity group.
func (s *Service) CreateGroup(ctx context.Context, r *trustv1.CreateGroupRequest) (shown *trustv1.Group, err error) {
	err = s.reconfigure(ctx, r.GetGroup().GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) (err error) {
		group, others := v.Group(tenantID, r.GetGroup().GetName()), len(groupsOf(v, tenantID))
		switch {
		case group == nil:
			return reason.UnknownGroup.Errorf(`there is no identity group %s; "security login group show" lists them`, text.Excerpt(r.GetGroup().GetName()))
		case policy.TrustGroups.Get(v.Snapshot, policy.Scoped(tenantID, group.GetId())) != nil:
			return reason.AlreadyExists.Errorf("the group %s is covered already; modify it", v.GroupName(group))
		case others >= maxGroups:
			return reason.LimitReached.Errorf("a scope can cover %d groups; delete one first", maxGroups)
		}
		if shown, err = putGroup(tx, tenantID, group.GetId(), r.GetGroup()); err == nil && others == 0 {
			shown.Warnings = append(shown.Warnings, fmt.Sprintf("this is the first group, so everyone who is not in %s is now exempt", shown.GetName()))
		}
		return err
	})
	return shown, err
}

// ListGroups shows the covered groups.
func (s *Service) ListGroups(ctx context.Context, r *trustv1.ListGroupsRequest) (*trustv1.ListGroupsResponse, error) {
	p, err := listScopes(ctx, r, groupsOf)
	if err != nil {
		return nil, err
	}
	return &trustv1.ListGroupsResponse{Groups: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateGroup changes a covered group's exclusions or comment.
func (s *Service) UpdateGroup(ctx context.Context, r *trustv1.UpdateGroupRequest) (shown *trustv1.Group, err error) {
	err = s.reconfigure(ctx, r.GetGroup().GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) error {
		record, err := findGroup(v, tenantID, r.GetGroup().GetName())
		if err != nil {
			return err
		}
		group := showGroup(v, record)
		api.Merge(group, r.GetGroup(), r.GetUpdateMask())
		group.Name = record.GetName()
		shown, err = putGroup(tx, tenantID, record.GetGroupId(), group)
		return err
	})
	return shown, err
}

// DeleteGroup stops covering a group. With the last one gone, everyone is covered.
func (s *Service) DeleteGroup(ctx context.Context, r *trustv1.DeleteGroupRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.reconfigure(ctx, r.GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) error {
		record, err := findGroup(v, tenantID, r.GetName())
		if err == nil {
			policy.TrustGroups.Delete(tx, policy.Scoped(tenantID, record.GetGroupId()))
		}
		return err
	})
}

// putGroup stores a group with its users' permanent IDs, so that no exclusion passes to a new account with an old name.
func putGroup(tx *store.Tx, tenantID, groupID string, group *trustv1.Group) (*trustv1.Group, error) {
	v := policy.Of(tx)
	record := &trustv1.GroupRecord{
		TenantId: tenantID, GroupId: groupID, Comment: group.GetComment(),
		Name: cmp.Or(v.GroupName(v.Group(tenantID, groupID)), group.GetName()),
	}
	for _, name := range group.GetExcludedUsernames() {
		user := v.User(tenantID, name)
		if user == nil {
			return nil, reason.UnknownUser.Errorf(`there is no user %s to exclude; "security login show" lists them`, text.Excerpt(name))
		}
		if !slices.Contains(record.GetExcludedUserIds(), user.GetId()) {
			record.ExcludedUserIds = append(record.ExcludedUserIds, user.GetId())
		}
	}
	policy.TrustGroups.Put(tx, policy.Scoped(tenantID, groupID), record)
	return showGroup(v, record), nil
}

// findGroup returns a covered group by its identity group, or if that is gone by the name that it had.
func findGroup(v policy.View, tenantID, name string) (*trustv1.GroupRecord, error) {
	if record := policy.TrustGroups.Get(v.Snapshot, policy.Scoped(tenantID, v.Group(tenantID, name).GetId())); record != nil {
		return record, nil
	}
	for _, record := range policy.TrustGroups.All(v.Snapshot, policy.Scoped(tenantID, "")) {
		if v.Group(tenantID, record.GetGroupId()) == nil && text.Fold(record.GetName()) == text.Fold(name) {
			return record, nil
		}
	}
	return nil, reason.NotFound.Errorf("dynamic authorization has no group %s", text.Excerpt(name))
}

func groupsOf(v policy.View, tenantID string) map[string]*trustv1.Group {
	groups := map[string]*trustv1.Group{}
	for id, record := range policy.TrustGroups.All(v.Snapshot, policy.Scoped(tenantID, "")) {
		group := showGroup(v, record)
		groups[text.Fold(group.GetName())+"\x00"+id] = group
	}
	return groups
}

func showGroup(v policy.View, record *trustv1.GroupRecord) *trustv1.Group {
	group := &trustv1.Group{Tenant: v.Tenant(record.GetTenantId()).GetName(), Name: record.GetName(), Comment: record.GetComment()}
	if live := v.Group(record.GetTenantId(), record.GetGroupId()); live != nil {
		group.Name = v.GroupName(live)
	} else {
		group.Warnings = []string{fmt.Sprintf("the identity group %s was deleted, so this entry covers nobody; delete it", record.GetName())}
	}
	for _, id := range record.GetExcludedUserIds() {
		if user := v.UserByID(id); user != nil {
			group.ExcludedUsernames = append(group.ExcludedUsernames, v.UserName(user))
		}
	}
	slices.Sort(group.ExcludedUsernames)
	return group
}
