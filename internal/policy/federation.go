package policy

import (
	"cmp"
	"iter"
	"strings"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

var (
	// IdentitySources is by the account ID of the owner, which is also the source's ID.
	IdentitySources = store.NewConfig[*identityv1.IdentitySourceRecord](api.Identity, "sources", nil)
	// Syncs is by source ID. It is not configuration, so progress makes no change start over.
	Syncs = store.NewMirrored[*identityv1.SyncRecord](api.Identity, "syncs", nil)
	// DirectoryGroups holds the groups of the cluster's directory by their ID
	// there, so that a guard rail can tell who is in one that is being imported.
	DirectoryGroups = store.NewConfig(api.Identity, "directory-groups", func(g *identityv1.DirectoryGroupRecord) []string {
		return []string{text.Fold(g.GetName())}
	})
)

func federatedUserKeys(u *identityv1.UserRecord) []string {
	keys := []string{
		federatedKey(u.GetTenantId(), FederatedUserPrefix, u.GetUsername()),
		entryKey(u.GetTenantId(), u.GetSourceId(), u.GetDirectoryId()),
	}
	if u.GetUpn() != "" {
		keys = append(keys, upnKey(u.GetTenantId(), u.GetUpn()))
	}
	return keys
}

func entryKey(tenantID, sourceID, directoryID string) string {
	return "entry/" + tenantID + "/" + sourceID + "/" + directoryID
}

func upnKey(tenantID, upn string) string { return "upn/" + nameKey(tenantID, upn) }

// SourceID returns the ID of the identity source that a tenant uses: its own, or the cluster's.
// Under single sign-on it is always the cluster's, since no tenant's directory may say who a NameID is.
func (v View) SourceID(tenantID string) string {
	if Tenants.Get(v.Snapshot, tenantID).GetUseOwnIdentitySource() && !v.SSOEnabled() {
		return tenantID
	}
	return Cluster
}

// Source returns the identity source that a tenant uses, or nil unless the tenant exists and the source is enabled.
func (v View) Source(tenantID string) *identityv1.IdentitySourceRecord {
	source := IdentitySources.Get(v.Snapshot, v.SourceID(tenantID))
	if !source.GetSettings().GetEnabled() || Tenants.Get(v.Snapshot, tenantID) == nil {
		return nil
	}
	return source
}

// FederatedUsers yields a tenant's federated users in the order of their names.
func (v View) FederatedUsers(tenantID string) iter.Seq2[string, *identityv1.UserRecord] {
	return Users.Scan(v.Snapshot, federatedKey(tenantID, FederatedUserPrefix, ""))
}

// UserByDirectoryID returns the tenant's user with this ID in the tenant's present source, or nil.
func (v View) UserByDirectoryID(tenantID, directoryID string) *identityv1.UserRecord {
	return Users.Find(v.Snapshot, entryKey(tenantID, v.SourceID(tenantID), directoryID))
}

// Person returns the cluster's record of the directory entry that u stands for, or else u, which may be nil.
// An entry has a record in each tenant that it can sign in to, and one password opens them all.
func (v View) Person(u *identityv1.UserRecord) *identityv1.UserRecord {
	if !u.GetFederated() {
		return u
	}
	return cmp.Or(v.UserByDirectoryID(Cluster, u.GetDirectoryId()), u)
}

// UserByDirectoryName returns the tenant's one federated user with this name, or nil.
func (v View) UserByDirectoryName(tenantID, name string) *identityv1.UserRecord {
	return sole(v, Users, federatedKey(tenantID, FederatedUserPrefix, name))
}

// UserByUPN returns the tenant's one federated user with this whole principal name, or nil.
func (v View) UserByUPN(tenantID, upn string) *identityv1.UserRecord {
	return sole(v, Users, upnKey(tenantID, upn))
}

// ImportedGroup returns the identity group as which a tenant has imported a source's group, or nil.
func (v View) ImportedGroup(tenantID, sourceID, directoryID string) *identityv1.GroupRecord {
	return importedGroups(v.Snapshot)[imported{tenantID, sourceID, directoryID}]
}

type imported struct{ tenantID, sourceID, directoryID string }

var importedGroups = store.DeriveFrom(Groups, func(s *store.Snapshot) map[imported]*identityv1.GroupRecord {
	groups := map[imported]*identityv1.GroupRecord{}
	for _, g := range Groups.All(s, "") {
		if g.GetFederated() {
			groups[imported{g.GetTenantId(), g.GetSourceId(), g.GetDirectoryId()}] = g
		}
	}
	return groups
})

// DirectoryGroup returns the one group that had this name in the cluster's directory at the last sync, or nil.
func (v View) DirectoryGroup(name string) *identityv1.DirectoryGroupRecord {
	return sole(v, DirectoryGroups, text.Fold(name))
}

// DirectoryGroupName returns the name in the directory that an import asks for.
func DirectoryGroupName(written string) string {
	return strings.TrimPrefix(strings.TrimSpace(written), FederatedGroupPrefix)
}
