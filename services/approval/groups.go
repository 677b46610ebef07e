package approval

import (
	"context"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

const maxGroups = 1000

// CreateApprovalGroup creates an approval group.
func (s *Service) CreateApprovalGroup(ctx context.Context, r *approvalv1.CreateApprovalGroupRequest) (*approvalv1.ApprovalGroup, error) {
	group := r.GetApprovalGroup()
	return s.putGroup(ctx, func(v policy.View) (*approvalv1.ApprovalGroupRecord, error) {
		switch name := group.GetName(); {
		case name != strings.TrimSpace(name), name != text.Escape(name), strings.ContainsAny(text.Fold(name), `,/"*|`), strings.HasPrefix(name, "-"):
			return nil, reason.Invalid("name", `must be visible text that has none of , / " * | and starts with neither a dash nor a space`)
		case v.ApprovalGroup(name) != nil:
			return nil, reason.AlreadyExists.Errorf("the approval group %s exists; modify it, or choose another name", name)
		case policy.ApprovalGroups.Len(v.Snapshot) >= maxGroups:
			return nil, reason.LimitReached.Errorf("there may be %d approval groups; delete one first", maxGroups)
		}
		return withApprovers(v, &approvalv1.ApprovalGroupRecord{Name: group.GetName(), Email: group.GetEmail()}, group.GetApprovers(), nil)
	})
}

// GetApprovalGroup shows an approval group.
func (s *Service) GetApprovalGroup(ctx context.Context, r *approvalv1.GetApprovalGroupRequest) (*approvalv1.ApprovalGroup, error) {
	v := guard.From(ctx).View
	record, err := findGroup(v, r.GetName())
	return showGroup(v, record), err
}

// ListApprovalGroups shows approval groups.
func (s *Service) ListApprovalGroups(ctx context.Context, r *approvalv1.ListApprovalGroupsRequest) (*approvalv1.ListApprovalGroupsResponse, error) {
	v := guard.From(ctx).View
	p, err := page.Of(r, policy.ApprovalGroups.All(v.Snapshot, ""), func(g *approvalv1.ApprovalGroupRecord) *approvalv1.ApprovalGroup {
		return showGroup(v, g)
	})
	if err != nil {
		return nil, err
	}
	return &approvalv1.ListApprovalGroupsResponse{ApprovalGroups: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateApprovalGroup sets a group's approvers or addresses.
func (s *Service) UpdateApprovalGroup(ctx context.Context, r *approvalv1.UpdateApprovalGroupRequest) (*approvalv1.ApprovalGroup, error) {
	return s.putGroup(ctx, func(v policy.View) (*approvalv1.ApprovalGroupRecord, error) {
		old, err := findGroup(v, r.GetApprovalGroup().GetName())
		if err != nil {
			return nil, err
		}
		group := showGroup(v, old)
		api.Merge(group, r.GetApprovalGroup(), r.GetUpdateMask())
		return withApprovers(v, &approvalv1.ApprovalGroupRecord{Name: old.GetName(), Email: group.GetEmail()}, group.GetApprovers(), nil)
	})
}

// ReplaceApprovers adds and removes approvers in one step, so that the quorum holds throughout.
func (s *Service) ReplaceApprovers(ctx context.Context, r *approvalv1.ReplaceApproversRequest) (*approvalv1.ApprovalGroup, error) {
	return s.putGroup(ctx, func(v policy.View) (*approvalv1.ApprovalGroupRecord, error) {
		if len(r.GetApproversToAdd())+len(r.GetApproversToRemove()) == 0 {
			return nil, reason.Invalid("approvers-to-add", "name someone to add, or someone to remove")
		}
		old, err := findGroup(v, r.GetName())
		if err != nil {
			return nil, err
		}
		return withApprovers(v, old, r.GetApproversToAdd(), r.GetApproversToRemove())
	})
}

// DeleteApprovalGroup deletes a group that neither the settings nor a rule names.
func (s *Service) DeleteApprovalGroup(ctx context.Context, r *approvalv1.DeleteApprovalGroupRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		group, err := findGroup(v, r.GetName())
		if err != nil {
			return err
		}
		if slices.Contains(v.Approval().GetApprovalGroups(), group.GetName()) {
			return reason.InUse.Errorf("the global settings use the approval group %s; take it out of them first", group.GetName())
		}
		for operation, rule := range policy.ApprovalRules.All(v.Snapshot, "") {
			if slices.Contains(rule.GetApprovalGroups(), group.GetName()) {
				return reason.InUse.Errorf("the rule for %q uses the approval group %s; take it out of the rule first", operation, group.GetName())
			}
		}
		policy.ApprovalGroups.Delete(tx, text.Fold(group.GetName()))
		return nil
	})
}

// putGroup stores the group that build returns.
func (s *Service) putGroup(ctx context.Context, build func(policy.View) (*approvalv1.ApprovalGroupRecord, error)) (shown *approvalv1.ApprovalGroup, err error) {
	err = guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		record, err := build(v)
		if err != nil {
			return err
		}
		if shown = showGroup(v, record); len(shown.GetApprovers()) == 0 || len(shown.GetApprovers()) > 100 {
			return reason.Invalid("approvers", "an approval group needs 1 to 100 approvers; name an identity group to have more")
		}
		policy.ApprovalGroups.Put(tx, text.Fold(record.GetName()), record)
		return nil
	})
	return shown, err
}

// withApprovers returns a copy of group with approvers removed and added.
func withApprovers(v policy.View, group *approvalv1.ApprovalGroupRecord, add, remove []string) (*approvalv1.ApprovalGroupRecord, error) {
	group = proto.CloneOf(group)
	for i, ref := range slices.Concat(remove, add) {
		user, identityGroup := v.Approver(ref)
		ids, id := &group.UserIds, user.GetId()
		if identityGroup != nil {
			ids, id = &group.GroupIds, identityGroup.GetId()
		}
		switch at, removing := slices.Index(*ids, id), i < len(remove); {
		case id == "":
			return nil, reason.UnknownUser.Errorf("the cluster has no user or group %s; write an identity group as group/NAME", text.Excerpt(ref))
		case removing && at < 0:
			return nil, reason.Invalid("approvers-to-remove", "%s is not listed in the approval group %s", text.Excerpt(ref), group.GetName())
		case removing:
			*ids = slices.Delete(*ids, at, at+1)
		case at < 0:
			*ids = append(*ids, id)
		}
	}
	return group, nil
}

func findGroup(v policy.View, name string) (*approvalv1.ApprovalGroupRecord, error) {
	if g := v.ApprovalGroup(name); g != nil {
		return g, nil
	}
	return nil, reason.NotFound.Errorf("there is no approval group %s", text.Excerpt(name))
}

// approvalGroupNames returns the stored names of groups, each once.
func approvalGroupNames(v policy.View, written []string) ([]string, error) {
	var names []string
	for _, name := range written {
		g := v.ApprovalGroup(name)
		if g == nil {
			return nil, reason.UnknownApprovalGroup.Errorf("there is no approval group %s; create it first", text.Excerpt(name))
		}
		if !slices.Contains(names, g.GetName()) {
			names = append(names, g.GetName())
		}
	}
	return names, nil
}

func showGroup(v policy.View, record *approvalv1.ApprovalGroupRecord) *approvalv1.ApprovalGroup {
	group := &approvalv1.ApprovalGroup{Name: record.GetName(), Email: record.GetEmail(), Tenant: clusterName(v)}
	for _, id := range record.GetUserIds() {
		if u := v.UserByID(id); u != nil {
			group.Approvers = append(group.Approvers, v.UserName(u))
		}
	}
	for _, id := range record.GetGroupIds() {
		if g := policy.Groups.Get(v.Snapshot, id); g != nil {
			group.Approvers = append(group.Approvers, v.ApproverGroupName(g))
		}
	}
	return group
}
