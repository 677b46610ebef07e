package catalog

import "slices"

// TenantField names the tenant that an operation acts in.
const TenantField = "vserver"

// ForTenants returns c as a tenant's user may know it. It lists and suggests
// only what is open to tenants. Get also finds the other built-in operations,
// which are the same everywhere; the cluster's other imports do not exist in it.
func (c *Catalog) ForTenants() *Catalog {
	known := &Catalog{entries: map[string]*Entry{}, permissions: slices.Clone(Builtin().permissions)}
	for _, name := range c.names {
		switch e := c.entries[name]; {
		case e.Tenants:
			known.entries[name], known.names = e, append(known.names, name)
			known.permissions = append(known.permissions, e.Permissions...)
		case Builtin().entries[name] != nil:
			known.entries[name] = e
		}
	}
	slices.Sort(known.permissions)
	known.permissions = slices.DeleteFunc(slices.Compact(known.permissions), func(p string) bool { return p == Any })
	return known
}
