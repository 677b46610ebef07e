package policy

import (
	"iter"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/store"
)

// Catalogs holds the imported catalogs by name, each whole, so that an import is one write.
var Catalogs = store.NewConfig[*gatekeeperv1.CatalogRecord](api.Gatekeeper, "catalogs", nil)

var compiledCatalog = store.DeriveFrom(Catalogs, func(s *store.Snapshot) *catalog.Catalog {
	c := catalog.Builtin()
	for _, record := range Catalogs.All(s, "") {
		c = c.With(record)
	}
	return c
})

// Catalog returns the built-in and the imported operations.
func (v View) Catalog() *catalog.Catalog { return compiledCatalog(v.Snapshot) }

// RuleQueries yields the operation and the query of every rule, which a change to the catalog must respect.
// A rule on a directory counts as one on each command in it.
func (v View) RuleQueries() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for operation, rule := range ApprovalRules.All(v.Snapshot, "") {
			if !yield(operation, rule.GetQuery()) {
				return
			}
		}
		for _, rule := range TrustRules.All(v.Snapshot, "") {
			for e := range v.Beneath(rule.GetOperation()) {
				query := rule.GetQuery()
				if e.Name != rule.GetOperation() {
					query = "" // A directory's query need not fit every command in it.
				}
				if Restrictable(e) && !yield(e.Name, query) {
					return
				}
			}
		}
	}
}
