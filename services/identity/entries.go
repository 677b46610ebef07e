package identity

import (
	"cmp"
	"slices"
	"strings"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/ldap"
)

// An entryChange brings one tenant's record of a directory user up to date.
type entryChange struct {
	tenantID, directoryID string
	// was is the record from before the directory was read, if there was one.
	was *identityv1.UserRecord
	// entry is what the directory has, or nil to remove the user.
	entry *ldap.User
}

// compare returns the change that an entry asks of a tenant, and whether it
// changes anything. before is a view from before the entry was read.
func compare(before policy.View, tenantID string, entry *ldap.User) (entryChange, bool) {
	c := entryChange{tenantID, entry.ID, before.UserByDirectoryID(tenantID, entry.ID), entry}
	if !belongs(before, tenantID, entry) {
		c.entry = nil
		return c, c.was != nil
	}
	return c, c.was == nil || !sameEntry(c.was, withEntry(&identityv1.UserRecord{}, entry))
}

// belongs reports whether a tenant keeps a record of an entry. One that uses
// the cluster's source learns only of the members of groups that it has imported.
func belongs(v policy.View, tenantID string, entry *ldap.User) bool {
	return v.SourceID(tenantID) == tenantID || slices.ContainsFunc(entry.GroupIDs, func(id string) bool {
		return v.ImportedGroup(tenantID, policy.Cluster, id) != nil
	})
}

// withEntry gives u the fields that the directory owns.
func withEntry(u *identityv1.UserRecord, entry *ldap.User) *identityv1.UserRecord {
	u.DirectoryId, u.Username, u.FullName = entry.ID, validText(entry.Name), validText(entry.FullName)
	u.Dn, u.Upn, u.Disabled = validText(entry.DN), validText(entry.UPN), entry.Disabled
	u.DirectoryGroupIds = slices.Compact(slices.Sorted(slices.Values(entry.GroupIDs)))
	return u
}

// validText makes a directory's text storable and bounds it, so that one odd entry cannot fail a whole sync.
func validText(s string) string {
	const limit = 2048
	return strings.ToValidUTF8(s[:min(len(s), limit)], "\uFFFD")
}

// sameEntry compares the fields that the directory owns. Either may be nil.
func sameEntry(a, b *identityv1.UserRecord) bool {
	return a.GetDirectoryId() == b.GetDirectoryId() && a.GetUsername() == b.GetUsername() && a.GetFullName() == b.GetFullName() &&
		a.GetDn() == b.GetDn() && a.GetUpn() == b.GetUpn() && a.GetDisabled() == b.GetDisabled() &&
		slices.Equal(a.GetDirectoryGroupIds(), b.GetDirectoryGroupIds())
}

// applyEntry makes the change, and reports whether it did. It does not if the
// record has been refreshed since the directory was read: that reading may be the later one.
//
// No quorum is asked for, since refusing would leave rights with someone who has lost them.
func (s *Service) applyEntry(tx *store.Tx, sourceID string, c entryChange) (bool, error) {
	v := policy.Of(tx)
	present := v.UserByDirectoryID(c.tenantID, c.directoryID)
	switch {
	case v.Source(c.tenantID).GetId() != sourceID, !sameEntry(present, c.was):
		return false, nil
	case c.entry == nil:
		eraseUser(tx, present.GetId())
		return true, nil
	case present == nil && policy.Users.Len(v.Snapshot) >= userLimit(sourceID):
		return false, reason.LimitReached.Errorf("there may be %d users; narrow the user base DN", userLimit(sourceID))
	}
	u := withEntry(cmp.Or(proto.CloneOf(present), &identityv1.UserRecord{
		Id: uuid.NewString(), TenantId: c.tenantID, Federated: true, SourceId: sourceID, CreateTime: s.timestamp(),
	}), c.entry)
	if u.GetDisabled() && !present.GetDisabled() {
		u.SessionGeneration++ // Enabling the account again must not revive the sessions.
	}
	policy.Users.Put(tx, u.GetId(), u)
	return true, nil
}

// userLimit returns how many users the installation may have before a source adds
// no more. It leaves room that no tenant's directory can take from the cluster.
func userLimit(sourceID string) int {
	if sourceID == policy.Cluster {
		return maxUsers
	}
	return maxUsers * 3 / 4
}

// checkLocal refuses a change to what the directory owns.
func checkLocal(v policy.View, u *identityv1.UserRecord) error {
	if u.GetFederated() {
		return reason.Federated.Errorf("%s is managed in the directory; make the change there", v.UserName(u))
	}
	return nil
}
