// Package catalog knows the operations that can be asked about: Countersign's
// own, from their declarations; the shipped ones, from files in the format that
// imports use; and those that other control planes have imported.
package catalog

import (
	"embed"
	"fmt"
	"maps"
	"slices"
	"sync"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	// RootAccess allows everything, and alone allows an operation that lists no permission.
	RootAccess = "root_access"
	// Any is held by whoever holds some permission. It cannot be granted.
	Any = "any"
	// Countersign names the catalog of Countersign's own operations.
	Countersign = "countersign"
)

//go:embed shipped/*.yaml
var shipped embed.FS

// An Entry is one operation.
type Entry struct {
	Name string
	// Source names the catalog that it comes from.
	Source string
	// Permissions is never empty.
	Permissions []string
	ReadOnly    bool
	Tenants     bool
	Fields      query.Schema
	// Own and Params are set for Countersign's own operations.
	Own    *optionsv1.Operation
	Params []api.Param
}

// HasGuardRail reports whether some calls of the operation need approval without a rule.
func (e *Entry) HasGuardRail() bool {
	return e.Own.GetGuardRail() > optionsv1.GuardRail_GUARD_RAIL_NONE
}

// A Catalog is an immutable set of entries.
type Catalog struct {
	entries     map[string]*Entry
	names       []string
	permissions []string
}

// Builtin returns the own and the shipped operations. Where both have a name, it is Countersign's.
var Builtin = sync.OnceValue(func() *Catalog {
	c, err := load()
	if err != nil {
		panic(err) // Both sources are compiled in, and the tests load them.
	}
	return c
})

func load() (*Catalog, error) {
	methods, err := api.Methods()
	if err != nil {
		return nil, err
	}
	c := &Catalog{entries: map[string]*Entry{}, permissions: []string{RootAccess}}
	for _, m := range methods {
		if m.Operation != nil {
			c.addOwn(m)
		}
	}
	files, err := shipped.ReadDir("shipped")
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		source, err := shipped.ReadFile("shipped/" + file.Name())
		if err != nil {
			return nil, err
		}
		record, err := Parse(string(source))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name(), err)
		}
		c = c.With(record)
	}
	return c, nil
}

func (c *Catalog) addOwn(m api.Method) {
	op := m.Operation
	e := c.entries[op.GetName()]
	if e == nil {
		e = &Entry{
			Name: op.GetName(), Source: Countersign, Permissions: orRootAccess(op.GetPermissions()),
			ReadOnly: op.GetReadOnly(), Tenants: op.GetTenants(), Own: op,
		}
		c.entries[e.Name] = e
	}
	e.Params = append(e.Params, m.Params...)
	e.Fields = api.Schema(e.Params)
	if _, declared := e.Fields[TenantField]; e.Tenants && !declared {
		e.Fields[TenantField] = query.Field{Type: query.Name, Optional: true} // The gatekeeper fills it in.
	}
}

// With returns c with a catalog's entries added. It never replaces an entry.
func (c *Catalog) With(record *gatekeeperv1.CatalogRecord) *Catalog {
	next := &Catalog{entries: maps.Clone(c.entries)}
	for _, op := range record.GetOperations() {
		if next.entries[op.GetName()] == nil {
			next.entries[op.GetName()] = entryOf(record.GetName(), op)
		}
	}
	next.names = slices.Sorted(maps.Keys(next.entries))
	next.permissions = slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.permissions, record.GetPermissions()))))
	return next
}

// Get returns the entry with this name, whatever its letter case and spacing, or nil.
func (c *Catalog) Get(name string) *Entry {
	if e := c.entries[name]; e != nil {
		return e
	}
	return c.entries[text.Words(name)]
}

// Unknown returns the error for a name that Get did not find, with the nearest names.
func (c *Catalog) Unknown(name string) *reason.Error {
	return reason.UnknownOperation.Errorf("the catalog has no operation %s%s", text.Excerpt(name), text.Suggest(text.Words(name), c.names))
}

// Names returns the entries' names in order. The caller must not change them.
func (c *Catalog) Names() []string { return c.names }

// Permissions returns, in order, the permissions that can be granted. The caller must not change them.
func (c *Catalog) Permissions() []string { return c.permissions }

func orRootAccess(permissions []string) []string {
	if len(permissions) == 0 {
		return []string{RootAccess}
	}
	return permissions
}
