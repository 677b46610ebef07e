package identity

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

const maxGroups = 50_000

// CreateGroup creates an identity group in the caller's tenant, or imports one from its directory.
func (s *Service) CreateGroup(ctx context.Context, r *identityv1.CreateGroupRequest) (*identityv1.Group, error) {
	call, wanted := guard.From(ctx), r.GetGroup()
	g := &identityv1.GroupRecord{Id: uuid.NewString(), TenantId: call.TenantID(), Name: wanted.GetName(), CreateTime: s.timestamp()}
	if err := s.prepareGroup(ctx, g, wanted.GetFederated()); err != nil {
		return nil, err
	}
	if ref := r.GetCopyFrom(); ref != "" {
		model := call.View.Group(call.TenantID(), ref)
		if model == nil {
			return nil, noGroup(reason.UnknownGroup, call.View, call.TenantID(), ref).With(reason.KeyField, "copy-from")
		}
		wanted.Permissions = append(wanted.Permissions, model.GetPermissions()...)
		wanted.ReadOnly = wanted.GetReadOnly() || model.GetReadOnly()
	}
	return s.saveGroup(ctx, g, wanted)
}

// GetGroup shows an identity group of the caller's tenant.
func (s *Service) GetGroup(ctx context.Context, r *identityv1.GetGroupRequest) (*identityv1.Group, error) {
	call := guard.From(ctx)
	g, err := findGroup(call, r.GetName())
	if err != nil {
		return nil, err
	}
	return showGroup(call.View, g), nil
}

// ListGroups shows the identity groups of the caller's tenant, in the order of their names.
func (s *Service) ListGroups(ctx context.Context, r *identityv1.ListGroupsRequest) (*identityv1.ListGroupsResponse, error) {
	call := guard.From(ctx)
	p, err := page.Of(r, call.View.GroupsOf(call.TenantID()), func(g *identityv1.GroupRecord) *identityv1.Group {
		return showGroup(call.View, g)
	})
	if err != nil {
		return nil, err
	}
	return &identityv1.ListGroupsResponse{Groups: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateGroup changes a group's display name, permissions or read-only setting.
func (s *Service) UpdateGroup(ctx context.Context, r *identityv1.UpdateGroupRequest) (*identityv1.Group, error) {
	call := guard.From(ctx)
	g, err := findGroup(call, r.GetGroup().GetName())
	if err != nil {
		return nil, err
	}
	wanted := showGroup(call.View, g)
	api.Merge(wanted, r.GetGroup(), r.GetUpdateMask())
	if wanted.GetFederated() != g.GetFederated() {
		return nil, reason.Invalid("federated", "it is permanent; create another group")
	}
	return s.saveGroup(ctx, proto.CloneOf(g), wanted)
}

// DeleteGroup deletes an identity group. Its members keep its ID, which then
// means nothing, so the change is one write however many they are.
func (s *Service) DeleteGroup(ctx context.Context, r *identityv1.DeleteGroupRequest) (*emptypb.Empty, error) {
	g, err := findGroup(guard.From(ctx), r.GetName())
	if err != nil {
		return nil, err
	}
	return &emptypb.Empty{}, guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		policy.Groups.Delete(tx, g.GetId())
		return nil
	})
}

// saveGroup commits g with the changeable fields of wanted.
func (s *Service) saveGroup(ctx context.Context, g *identityv1.GroupRecord, wanted *identityv1.Group) (*identityv1.Group, error) {
	v := guard.From(ctx).View
	permissions, err := grant(v.CatalogFor(g.GetTenantId()).Permissions(), g.GetPermissions(), wanted.GetPermissions())
	if err := cmp.Or(err, checkLabel("display-name", wanted.GetDisplayName())); err != nil {
		return nil, err
	}
	g.DisplayName, g.Permissions, g.ReadOnly = wanted.GetDisplayName(), permissions, wanted.GetReadOnly()
	return showGroup(v, g), guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		policy.Groups.Put(tx, g.GetId(), g)
		return nil
	})
}

// grant returns the canonical names of the wanted permissions, in order. One
// that is held already may stay although the catalog that defined it has gone.
func grant(defined, held, wanted []string) ([]string, error) {
	var granted []string
	for _, typed := range wanted {
		name := catalog.PermissionName(typed)
		if !slices.Contains(defined, name) && !slices.Contains(held, name) {
			advice := cmp.Or(text.Suggest(name, defined), "; use one of "+strings.Join(defined[:min(len(defined), 30)], ", "))
			return nil, reason.UnknownPermission.Errorf("there is no permission %s%s", text.Excerpt(typed), advice).
				With(reason.KeyField, "permissions")
		}
		granted = append(granted, name)
	}
	slices.Sort(granted)
	return slices.Compact(granted), nil
}

// prepareGroup checks a new group, and looks a federated one up.
func (s *Service) prepareGroup(ctx context.Context, g *identityv1.GroupRecord, federated bool) error {
	v := guard.From(ctx).View
	if policy.Groups.Len(v.Snapshot) >= maxGroups {
		return reason.LimitReached.Errorf("there may be %d groups; delete one first", maxGroups)
	}
	if federated {
		return s.importGroup(ctx, g)
	}
	if err := checkName("name", g.GetName()); err != nil {
		return err
	}
	if other := v.Group(g.GetTenantId(), policy.GroupPrefix+g.GetName()); other != nil {
		return reason.AlreadyExists.Errorf("the group %q exists already; modify it, or choose another name", v.GroupName(other))
	}
	return nil
}

func findGroup(call *guard.Call, ref string) (*identityv1.GroupRecord, error) {
	g := call.View.Group(call.TenantID(), ref)
	if g == nil {
		return nil, noGroup(reason.NotFound, call.View, call.TenantID(), ref)
	}
	return g, nil
}

func noGroup(why reason.Reason, v policy.View, tenantID, ref string) *reason.Error {
	var names []string
	for _, g := range v.GroupsOf(tenantID) {
		names = append(names, v.GroupName(g))
	}
	return why.Errorf("there is no group %s%s", text.Excerpt(ref), cmp.Or(text.Suggest(ref, names), "; `security login group show` lists them"))
}

func showGroup(v policy.View, g *identityv1.GroupRecord) *identityv1.Group {
	return &identityv1.Group{
		Id: g.GetId(), Name: v.GroupName(g), DisplayName: g.GetDisplayName(), Federated: g.GetFederated(), DirectoryId: g.GetDirectoryId(),
		Permissions: g.GetPermissions(), ReadOnly: g.GetReadOnly(), CreateTime: g.GetCreateTime(),
	}
}
