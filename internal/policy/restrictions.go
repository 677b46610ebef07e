package policy

import (
	"iter"
	"maps"
	"slices"
	"strings"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/catalog"
)

const trustDirectory = "security dynamic-authorization"

// predefinedRules holds the query of each command or directory that is restricted in every scope.
var predefinedRules = map[string]string{
	"cluster peer delete":               "",
	"event config modify":               "",
	trustDirectory:                      "",
	"security login create":             "",
	"security login delete":             "",
	"security login modify":             "",
	"security login password":           "",
	"security login unlock":             "",
	"security multi-admin-verify":       "",
	"set":                               "-privilege diagnostic",
	"system node run":                   "",
	"system node systemshell":           "",
	"volume delete":                     "",
	"volume flexcache delete":           "",
	"volume snaplock modify":            "",
	"volume snapshot autodelete modify": "",
	"volume snapshot delete":            "",
	"volume snapshot policy":            "",
	"volume snapshot restore":           "",
	"vserver peer delete":               "",
}

// neverRestricted lists the changes that only ever make things safer.
var neverRestricted = []string{"logout", "security multi-admin-verify request veto"}

// PredefinedRules yields the operation and query of the rules that every scope has, in order.
func PredefinedRules() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for _, operation := range slices.Sorted(maps.Keys(predefinedRules)) {
			if !yield(operation, predefinedRules[operation]) {
				return
			}
		}
	}
}

// Restrictable reports whether any rule can restrict the operation.
func Restrictable(e *catalog.Entry) bool {
	return !e.ReadOnly && !slices.Contains(neverRestricted, e.Name)
}

// Restriction returns the command or directory whose rule restricts a call in
// a scope, or "". It asks neither for the scope's state nor who is covered.
func (v View) Restriction(tenantID string, e *catalog.Entry, call *decisionv1.Call) string {
	if !Restrictable(e) {
		return ""
	}
	// Deleting a covered identity group exempts its members, so it is a change to dynamic authorization.
	if e.Own.GetGuardRail() == optionsv1.GuardRail_GUARD_RAIL_GROUP_REMOVAL &&
		TrustGroups.Get(v.Snapshot, Scoped(tenantID, call.GetObject()[ObjectID])) != nil {
		return trustDirectory
	}
	for name := e.Name; name != ""; name = name[:max(0, strings.LastIndexByte(name, ' '))] {
		if q, predefined := predefinedRules[name]; predefined && v.protects(q, e, call) {
			return name
		}
		if rule := TrustRules.Get(v.Snapshot, Scoped(tenantID, name)); rule != nil && v.protects(rule.GetQuery(), e, call) {
			return name
		}
	}
	return ""
}

// Scores reports whether the scope's restricted calls are scored at all.
func (v View) Scores(tenantID string) bool {
	return v.TrustState(tenantID) != trustv1.State_STATE_DISABLED
}

// Beneath yields the command with this name and those in the directory of that name, by whole words.
func (v View) Beneath(operation string) iter.Seq[*catalog.Entry] {
	return func(yield func(*catalog.Entry) bool) {
		for name, e := range v.Catalog().All() {
			if (name == operation || strings.HasPrefix(name, operation+" ")) && !yield(e) {
				return
			}
		}
	}
}
