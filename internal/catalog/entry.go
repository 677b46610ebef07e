package catalog

import (
	"maps"
	"slices"
	"strings"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/query"
)

// fieldTypes maps the API's field types to the query language's.
var fieldTypes = map[gatekeeperv1.Field_Type]query.Type{
	gatekeeperv1.Field_TYPE_TEXT:     query.Text,
	gatekeeperv1.Field_TYPE_NAME:     query.Name,
	gatekeeperv1.Field_TYPE_INTEGER:  query.Integer,
	gatekeeperv1.Field_TYPE_SIZE:     query.Size,
	gatekeeperv1.Field_TYPE_DURATION: query.Duration,
	gatekeeperv1.Field_TYPE_BOOLEAN:  query.Boolean,
	gatekeeperv1.Field_TYPE_ENUM:     query.Enum,
	gatekeeperv1.Field_TYPE_TIME:     query.Time,
}

// secretWords mark an undeclared parameter as secret, since a catalog cannot foresee every one.
var secretWords = []string{"password", "passphrase", "secret", "token"}

// Secret reports whether the values of a field, given by its canonical name, must not be shown or stored.
func (e *Entry) Secret(field string) bool {
	if f, declared := e.Fields[field]; declared {
		return f.Secret
	}
	return slices.ContainsFunc(secretWords, func(word string) bool { return strings.Contains(field, word) })
}

// Message returns the entry as the API shows it.
func (e *Entry) Message() *gatekeeperv1.Operation {
	op := &gatekeeperv1.Operation{Name: e.Name, Catalog: e.Source, Permissions: e.Permissions, ReadOnly: e.ReadOnly, Tenants: e.Tenants}
	for _, name := range slices.Sorted(maps.Keys(e.Fields)) {
		f := e.Fields[name]
		field := &gatekeeperv1.Field{Name: name, Values: f.Values, Secret: f.Secret, Optional: f.Optional}
		if f.Type == query.Percent { // Only own operations have one, and it is a whole number.
			f.Type = query.Integer
		}
		for shown, t := range fieldTypes {
			if t == f.Type {
				field.Type = shown
			}
		}
		op.Fields = append(op.Fields, field)
	}
	return op
}

func entryOf(source string, op *gatekeeperv1.Operation) *Entry {
	e := &Entry{
		Name: op.GetName(), Source: source, Permissions: orRootAccess(op.GetPermissions()),
		ReadOnly: op.GetReadOnly(), Tenants: op.GetTenants(), Fields: query.Schema{},
	}
	for _, f := range op.GetFields() {
		e.Fields[f.GetName()] = query.Field{Type: fieldTypes[f.GetType()], Values: f.GetValues(), Secret: f.GetSecret(), Optional: f.GetOptional()}
	}
	return e
}
