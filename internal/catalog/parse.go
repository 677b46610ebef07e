package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/yamlfile"
)

const (
	maxOperations = 2000
	maxFields     = 128
)

var (
	// Names are plain ASCII, so that no entry can pass for another in an approver's eyes.
	wordPattern      = regexp.MustCompile(`^[a-z0-9][a-z0-9_.:-]{0,63}$`)
	operationPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9_.:/ -]{0,255}$`)
)

// The YAML of a catalog file; docs/catalog.md describes it.
type (
	catalogFile struct {
		Name        string           `yaml:"name"`
		Permissions []string         `yaml:"permissions"`
		Operations  []operationEntry `yaml:"operations"`
	}
	operationEntry struct {
		Name        string                `yaml:"name"`
		Permissions []string              `yaml:"permissions"`
		ReadOnly    bool                  `yaml:"read_only"`
		Tenants     bool                  `yaml:"tenants"`
		Fields      map[string]fieldEntry `yaml:"fields"`
	}
	fieldEntry struct {
		Type     string   `yaml:"type"`
		Values   []string `yaml:"values"`
		Secret   bool     `yaml:"secret"`
		Optional bool     `yaml:"optional"`
	}
)

// Parse reads a catalog file and puts its names in canonical form. Whether
// those names fit the other catalogs is for the importer to judge.
func Parse(source string) (*gatekeeperv1.CatalogRecord, error) {
	var file catalogFile
	err := yamlfile.Decode([]byte(source), &file)
	if err != nil {
		return nil, err
	}
	record := &gatekeeperv1.CatalogRecord{Name: text.Fold(file.Name)}
	if !wordPattern.MatchString(record.GetName()) {
		return nil, errors.New(`the catalog needs a name of up to 64 letters, digits and dashes, such as "name: zfs"`)
	}
	if record.Permissions, err = permissionNames(file.Permissions); err != nil {
		return nil, err
	}
	if slices.Contains(record.GetPermissions(), Any) {
		return nil, fmt.Errorf("%q cannot be defined as a permission: everyone holds it", Any)
	}
	if len(file.Operations) > maxOperations {
		return nil, fmt.Errorf("the catalog has %d operations, and the limit is %d", len(file.Operations), maxOperations)
	}
	seen := map[string]bool{}
	for i, entry := range file.Operations {
		op, err := entry.message()
		if err == nil && seen[op.GetName()] {
			err = errors.New("it is listed twice")
		}
		if err != nil {
			return nil, fmt.Errorf("operation %d, %s: %w", i+1, text.Excerpt(entry.Name), err)
		}
		seen[op.GetName()], record.Operations = true, append(record.Operations, op)
	}
	return record, nil
}

func (e operationEntry) message() (op *gatekeeperv1.Operation, err error) {
	op = &gatekeeperv1.Operation{Name: text.Words(e.Name), ReadOnly: e.ReadOnly, Tenants: e.Tenants}
	if !operationPattern.MatchString(op.GetName()) {
		return nil, errors.New("a name has up to 256 ASCII letters, digits, spaces and _ . : / -")
	}
	if strings.Contains(op.GetName(), " -") {
		return nil, errors.New("no word of a name may start with a dash, which would read as a parameter")
	}
	if op.Permissions, err = permissionNames(e.Permissions); err != nil {
		return nil, err
	}
	if len(e.Fields) > maxFields {
		return nil, fmt.Errorf("it has %d fields, and the limit is %d", len(e.Fields), maxFields)
	}
	for _, name := range slices.Sorted(maps.Keys(e.Fields)) {
		field, err := e.Fields[name].message(query.FieldName(name))
		if err == nil && slices.ContainsFunc(op.GetFields(), func(f *gatekeeperv1.Field) bool { return f.GetName() == field.GetName() }) {
			err = errors.New("it is listed twice")
		}
		if err != nil {
			return nil, fmt.Errorf("field %s: %w", text.Excerpt(name), err)
		}
		op.Fields = append(op.Fields, field)
	}
	return op, nil
}

func (e fieldEntry) message(name string) (*gatekeeperv1.Field, error) {
	kind := gatekeeperv1.Field_Type(gatekeeperv1.Field_Type_value["TYPE_"+strings.ToUpper(cmp.Or(text.Fold(e.Type), "text"))])
	field := &gatekeeperv1.Field{Name: name, Type: kind, Secret: e.Secret, Optional: e.Optional}
	switch {
	case !wordPattern.MatchString(name):
		return nil, errors.New("a name has up to 64 ASCII letters, digits and _ . : -")
	case kind == gatekeeperv1.Field_TYPE_UNSPECIFIED:
		return nil, fmt.Errorf("unknown type %s; use text, name, integer, size, duration, boolean, enum or time", text.Excerpt(e.Type))
	case (kind == gatekeeperv1.Field_TYPE_ENUM) != (len(e.Values) > 0):
		return nil, errors.New("an enum needs values, and no other type takes them")
	}
	for _, value := range e.Values {
		if value = text.Fold(value); !wordPattern.MatchString(value) || slices.Contains(field.GetValues(), value) {
			return nil, fmt.Errorf("the value %s is repeated, or is not a plain word", text.Excerpt(value))
		}
		field.Values = append(field.Values, value)
	}
	return field, nil
}

// PermissionName returns the canonical spelling of a permission: "Root-Access" is "root_access".
func PermissionName(name string) string {
	return strings.NewReplacer("-", "_", " ", "_").Replace(text.Words(name))
}

func permissionNames(written []string) ([]string, error) {
	var names []string
	for _, name := range written {
		if name = PermissionName(name); !wordPattern.MatchString(name) {
			return nil, fmt.Errorf("the permission %s is not a plain word of up to 64 characters", text.Excerpt(name))
		}
		names = append(names, name)
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}
