package identity

import (
	"errors"
	"fmt"
	"slices"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/ldap"
)

// checkPlausible refuses a reading that looks like a wrong base DN or a service
// account that has lost its rights. Acting on it would take everyone's away.
func checkPlausible(v policy.View, sourceID string, found *ldap.Listing) error {
	switch {
	case len(found.Users) == 0:
		return errors.New("no user was found, so nobody was removed; check the user base DN and what the service account may read")
	case len(found.Groups) > maxGroups:
		return fmt.Errorf("there may be %d groups; narrow the group base DN", maxGroups)
	case len(found.Groups) > 0:
		return nil
	}
	for _, u := range v.FederatedUsers(sourceID) {
		if len(u.GetDirectoryGroupIds()) > 0 {
			return errors.New("no group was found, so no membership was removed; check the group base DN and what the service account may read")
		}
	}
	return nil
}

// plan returns the writes that bring the source's tenants from before to what
// was found, in stages that must share no transaction. Additions come last, so
// that a limit on them undoes no revocation.
func (y *syncer) plan(before policy.View, found *ldap.Listing) [][]syncWrite {
	listed := make(map[string]bool, len(found.Users))
	for i := range found.Users {
		listed[found.Users[i].ID] = true
	}
	var known, added, groups []syncWrite
	for _, tenantID := range tenantsOf(before, y.source.GetId()) {
		for _, u := range before.FederatedUsers(tenantID) {
			if !stranded(before, u) && !listed[u.GetDirectoryId()] {
				known = append(known, y.userWrite(entryChange{tenantID: tenantID, directoryID: u.GetDirectoryId(), was: u}))
			}
		}
		seen := make(map[string]bool, len(listed))
		for i := range found.Users {
			switch c, differs := compare(before, tenantID, &found.Users[i]); {
			case !differs, seen[c.directoryID]: // An entry that moves during a paged search can come twice.
			case c.was == nil:
				added = append(added, y.userWrite(c))
			default:
				known = append(known, y.userWrite(c))
			}
			seen[found.Users[i].ID] = true
		}
	}
	if y.source.GetId() == policy.Cluster {
		groups = groupWrites(before, found.Groups)
	}
	return [][]syncWrite{slices.Concat(known, groups), added}
}

// tenantsOf returns the source's owner, and the other tenants that have or may get users from it.
func tenantsOf(v policy.View, sourceID string) []string {
	ids := []string{sourceID}
	if sourceID != policy.Cluster {
		return ids
	}
	for id := range policy.Tenants.All(v.Snapshot, "") {
		if id != sourceID && v.SourceID(id) == sourceID && federates(v, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

func federates(v policy.View, tenantID string) bool {
	for range v.FederatedUsers(tenantID) {
		return true
	}
	for _, g := range v.GroupsOf(tenantID) {
		if g.GetFederated() {
			return true
		}
	}
	return false
}

func (y *syncer) userWrite(c entryChange) syncWrite {
	var size int
	if c.entry != nil {
		size = len(c.entry.DN) + len(c.entry.Name) + len(c.entry.UPN) + len(c.entry.FullName) + (len(c.entry.ID)+4)*(len(c.entry.GroupIDs)+8)
	}
	return syncWrite{size, func(tx *store.Tx, counted *tally) error {
		applied, err := y.applyEntry(tx, y.source.GetId(), c)
		switch {
		case !applied:
		case c.entry == nil:
			counted.removed++
		case c.was == nil:
			counted.added++
		default:
			counted.changed++
		}
		return err
	}}
}

// groupWrites keeps policy.DirectoryGroups up to date.
func groupWrites(before policy.View, found []ldap.Group) (writes []syncWrite) {
	listed := make(map[string]bool, len(found))
	for _, g := range found {
		listed[g.ID] = true
		record := &identityv1.DirectoryGroupRecord{Id: g.ID, Name: validText(g.Name)}
		if policy.DirectoryGroups.Get(before.Snapshot, g.ID).GetName() != record.GetName() {
			writes = append(writes, syncWrite{len(record.GetName()), func(tx *store.Tx, _ *tally) error {
				policy.DirectoryGroups.Put(tx, record.GetId(), record)
				return nil
			}})
		}
	}
	for id := range policy.DirectoryGroups.All(before.Snapshot, "") {
		if !listed[id] {
			writes = append(writes, syncWrite{apply: func(tx *store.Tx, _ *tally) error {
				policy.DirectoryGroups.Delete(tx, id)
				return nil
			}})
		}
	}
	return writes
}
