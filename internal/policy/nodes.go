package policy

import (
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// Nodes are known by their folded names. They are configuration, so that a
// change of passwords commits only on the nodes and packages that it was judged on.
var Nodes = store.NewConfig(api.Identity, "nodes", func(n *identityv1.NodeRecord) []string { return []string{text.Fold(n.GetName())} })

// Agents have their nodes' IDs. An agent writes its record at will, so they are not
// configuration: each write would send every administrator's change back to be judged again.
var Agents = store.NewMirrored[*identityv1.AgentRecord](api.Identity, "agents", nil)

// PasswordChanges has the one ID Only.
var PasswordChanges = store.NewConfig[*identityv1.PasswordChangeRecord](api.Identity, "node-password-changes", nil)

// PasswordChange returns the last change of console passwords, or nil.
func (v View) PasswordChange() *identityv1.PasswordChangeRecord {
	return PasswordChanges.Get(v.Snapshot, Only)
}
