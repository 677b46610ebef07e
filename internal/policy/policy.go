// Package policy is what every service must agree on: the mirrored collections,
// and the pure functions that say what they mean. Who holds a permission, who
// is an approver and whether a quorum can be reached are each answered here
// once, from a snapshot, with no gRPC or etcd involved.
package policy

import (
	"context"

	"github.com/countersign-io/countersign/internal/store"
)

// Tables returns the collections that each service mirrors.
func Tables() []store.Table {
	return []store.Table{
		Tenants, Users, Groups, Clients, Sessions, SessionSettings, Browsers, Histories,
		IdentitySources, Syncs, DirectoryGroups,
		Packages, Nodes, Agents, PasswordChanges,
		SamlSettings, SamlRefreshes, Gateways,
		Catalogs, AuditHealth,
		ApprovalSettings, ApprovalGroups, ApprovalRules, Queue, Requests, Permits,
		TrustSettings, HistoryPolicies, TrustGroups, TrustRules, TrustComponents, ScoreResets, StepUps,
	}
}

// Only is the ID in a collection that has a single message.
const Only = "cluster"

// A View is the mirrored state at one moment. What it returns is shared, and must not be changed.
type View struct{ *store.Snapshot }

// Current returns a view that misses no acknowledged change.
func Current(ctx context.Context, s *store.Store) (View, error) {
	snapshot, err := s.Snapshot(ctx)
	return View{snapshot}, err
}

// Of returns the view that tx is judged on.
func Of(tx *store.Tx) View { return View{tx.Snapshot()} }

// After returns the view that tx will leave behind.
func After(tx *store.Tx) View { return View{tx.After()} }
