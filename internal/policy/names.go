package policy

import (
	"strings"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// maxShownName keeps a directory's name, with its prefix, within what requests accept.
const maxShownName = 256

// An account is a user or an identity group.
type account interface {
	proto.Message
	GetId() string
	GetTenantId() string
	GetFederated() bool
}

// A naming turns accounts into names and back. Guard rails find a call's target
// by the name that the gatekeeper wrote for it, so find must invert show exactly,
// whatever a directory calls its entries.
type naming[T account] struct {
	records          store.Mirrored[T]
	local, federated string
}

var (
	userNames  = naming[*identityv1.UserRecord]{Users, UserPrefix, FederatedUserPrefix}
	groupNames = naming[*identityv1.GroupRecord]{Groups, GroupPrefix, FederatedGroupPrefix}
)

// federatedKey sorts among the local names, none of which has a slash.
func federatedKey(tenantID, prefix, name string) string {
	return tenantID + "/" + prefix + text.Fold(name)
}

func (n naming[T]) find(v View, tenantID, ref string) (none T) {
	name, onlyFederated := strings.CutPrefix(text.Fold(ref), n.federated)
	if a := n.records.Get(v.Snapshot, name); a.GetId() != "" && a.GetTenantId() == tenantID && (a.GetFederated() || !onlyFederated) {
		return a
	}
	if !onlyFederated {
		local, onlyLocal := strings.CutPrefix(name, n.local)
		if a := n.records.Find(v.Snapshot, nameKey(tenantID, local)); a.GetId() != "" && !a.GetFederated() {
			return a
		}
		if onlyLocal {
			return none
		}
	}
	return sole(v, n.records, federatedKey(tenantID, n.federated, name))
}

// show writes the ID in place of a federated name that is shared, unreadable or would find another account.
func (n naming[T]) show(v View, a T, name string) string {
	if !a.GetFederated() {
		return name
	}
	shown := n.federated + name
	legible := name != "" && len(name) <= maxShownName && text.Escape(name) == name && strings.TrimSpace(name) == name
	if legible && n.find(v, a.GetTenantId(), shown).GetId() == a.GetId() {
		return shown
	}
	return n.federated + a.GetId()
}

// sole returns the one message that has a key, or nil if none or several do.
func sole[T proto.Message](v View, records store.Mirrored[T], key string) T {
	var found, none T
	seen := false
	for _, record := range records.Having(v.Snapshot, key) {
		if seen {
			return none
		}
		found, seen = record, true
	}
	return found
}
