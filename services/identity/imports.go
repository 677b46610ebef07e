package identity

import (
	"context"
	"errors"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/services/identity/ldap"
)

// importGroup ties a new group to the directory's group of that name, by its ID there.
func (s *Service) importGroup(ctx context.Context, g *identityv1.GroupRecord) error {
	v, name := guard.From(ctx).View, policy.DirectoryGroupName(g.GetName())
	source := v.Source(g.GetTenantId())
	if source == nil {
		return errSourceDisabled
	}
	dir, err := s.open(source)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, directoryTimeout)
	defer cancel()
	found, err := dir.FindGroup(ctx, name)
	switch {
	case errors.Is(err, ldap.ErrNoEntry):
		return reason.UnknownGroup.Errorf("no group, or more than one, has the name %s under the group base DN; check it in the directory", text.Excerpt(name)).
			With(reason.KeyField, "name")
	case err != nil:
		return s.unavailable(source, err)
	}
	// The guard rail has judged the group that had the name at the last sync.
	if judged := v.DirectoryGroup(name); g.GetTenantId() == policy.Cluster && judged != nil && judged.GetId() != found.ID {
		return reason.Conflict.Errorf("the name %s has passed to another group; run `security identity-source sync`, then try again", text.Excerpt(name))
	}
	g.Name, g.Federated, g.SourceId, g.DirectoryId = validText(found.Name), true, source.GetId(), found.ID
	if other := v.ImportedGroup(g.GetTenantId(), g.GetSourceId(), g.GetDirectoryId()); other != nil {
		return reason.AlreadyExists.Errorf("that group has been imported already, as %q; modify it", v.GroupName(other))
	}
	if other := v.Group(g.GetTenantId(), policy.FederatedGroupPrefix+g.GetName()); other != nil {
		return reason.AlreadyExists.Errorf("%q stands for an earlier group of that name; delete it first", v.GroupName(other))
	}
	return nil
}
