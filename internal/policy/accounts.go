package policy

import (
	"iter"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// Cluster is the account ID of the cluster, which is stored like a tenant.
const Cluster = "0"

// Prefixes that say what kind of thing a name stands for.
const (
	UserPrefix  = "user/"
	GroupPrefix = "group/"

	FederatedUserPrefix  = "federated-user/"
	FederatedGroupPrefix = "federated-group/"
)

// The accounts, each by its permanent ID.
var (
	Tenants = store.NewConfig(api.Identity, "tenants", func(t *identityv1.TenantRecord) []string {
		return []string{text.Fold(t.GetName())}
	})
	Users = store.NewConfig(api.Identity, "users", func(u *identityv1.UserRecord) []string {
		if u.GetFederated() {
			return federatedUserKeys(u)
		}
		return []string{nameKey(u.GetTenantId(), u.GetUsername())}
	})
	Groups = store.NewConfig(api.Identity, "groups", func(g *identityv1.GroupRecord) []string {
		if g.GetFederated() {
			return []string{federatedKey(g.GetTenantId(), FederatedGroupPrefix, g.GetName())}
		}
		return []string{nameKey(g.GetTenantId(), g.GetName())}
	})
)

func nameKey(tenantID, name string) string { return tenantID + "/" + text.Fold(name) }

// Tenant returns the tenant with this account ID or name, the cluster for "", or nil.
func (v View) Tenant(ref string) *identityv1.TenantRecord {
	if ref = text.Fold(ref); ref == "" {
		ref = Cluster
	}
	if t := Tenants.Get(v.Snapshot, ref); t != nil {
		return t
	}
	return Tenants.Find(v.Snapshot, ref)
}

// User returns the tenant's user with this ID or name, or nil. A local user wins a name without a prefix.
func (v View) User(tenantID, ref string) *identityv1.UserRecord {
	return userNames.find(v, tenantID, ref)
}

// UserByID returns the user of any tenant that has this ID, or nil.
func (v View) UserByID(id string) *identityv1.UserRecord { return Users.Get(v.Snapshot, id) }

// UsersOf yields a tenant's users in the order of their names.
func (v View) UsersOf(tenantID string) iter.Seq2[string, *identityv1.UserRecord] {
	return Users.Scan(v.Snapshot, nameKey(tenantID, ""))
}

// UserName returns the name by which User finds u, and by which u is shown.
func (v View) UserName(u *identityv1.UserRecord) string { return userNames.show(v, u, u.GetUsername()) }

// Group returns the tenant's identity group with this ID or name, or nil. A local group wins a name without a prefix.
func (v View) Group(tenantID, ref string) *identityv1.GroupRecord {
	return groupNames.find(v, tenantID, ref)
}

// GroupsOf yields a tenant's identity groups in the order of their names.
func (v View) GroupsOf(tenantID string) iter.Seq2[string, *identityv1.GroupRecord] {
	return Groups.Scan(v.Snapshot, nameKey(tenantID, ""))
}

// GroupName returns the name by which Group finds g, and by which g is shown.
func (v View) GroupName(g *identityv1.GroupRecord) string { return groupNames.show(v, g, g.GetName()) }

// Memberships yields the identity groups that u is in.
func (v View) Memberships(u *identityv1.UserRecord) iter.Seq[*identityv1.GroupRecord] {
	return func(yield func(*identityv1.GroupRecord) bool) {
		for _, id := range u.GetGroupIds() {
			if g := Groups.Get(v.Snapshot, id); g != nil && !yield(g) {
				return
			}
		}
		for _, id := range u.GetDirectoryGroupIds() {
			if g := v.ImportedGroup(u.GetTenantId(), u.GetSourceId(), id); g != nil && !yield(g) {
				return
			}
		}
	}
}
