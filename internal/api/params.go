package api

import (
	"cmp"
	"slices"
	"strings"

	"buf.build/gen/go/bufbuild/protovalidate/protocolbuffers/go/buf/validate"
	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/protobuf/reflect/protoreflect"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/query"
)

const (
	durationName  = "google.protobuf.Duration"
	timestampName = "google.protobuf.Timestamp"
	maskName      = "google.protobuf.FieldMask"
)

// A Param is a field as people see it: a parameter in a query, a flag, a column.
type Param struct {
	// Name is the flag's name, without the dash.
	Name string
	// Path leads from the message to the field, through the resource if the field is in one.
	Path       []protoreflect.FieldDescriptor
	Options    *optionsv1.Field
	Required   bool
	OutputOnly bool
}

// Fields flattens a message, leaving out its update mask. The fields of a
// message directly inside it, such as a request's resource, keep their own
// names; deeper ones are named "outer.inner".
func Fields(message protoreflect.MessageDescriptor) []Param {
	return flatten(message, Param{})
}

func flatten(message protoreflect.MessageDescriptor, parent Param) []Param {
	var params []Param
	for field := range each(message.Fields()) {
		p := Param{
			Path:       append(slices.Clone(parent.Path), field),
			Options:    option[*optionsv1.Field](field, optionsv1.E_Field),
			Required:   option[*validate.FieldRules](field, validate.E_Field).GetRequired(),
			OutputOnly: parent.OutputOnly || isOutputOnly(field),
		}
		p.Name = flagName(field)
		if len(parent.Path) > 1 {
			p.Name = parent.Name + "." + p.Name
		}
		switch {
		case messageName(field) == maskName && field.Name() == maskField && len(parent.Path) == 0:
		case isNested(field):
			params = append(params, flatten(field.Message(), p)...)
		default:
			params = append(params, p)
		}
	}
	return params
}

func flagName(field protoreflect.FieldDescriptor) string {
	return cmp.Or(option[*optionsv1.Field](field, optionsv1.E_Field).GetFlag(), strings.ReplaceAll(string(field.Name()), "_", "-"))
}

// Descriptor returns the field itself.
func (p Param) Descriptor() protoreflect.FieldDescriptor { return p.Path[len(p.Path)-1] }

// Field says how queries compare the parameter.
func (p Param) Field() query.Field {
	f := query.Field{Secret: p.Options.GetSecret(), Optional: !p.Required}
	switch d := p.Descriptor(); {
	case p.Options.GetRefersTo() != optionsv1.Reference_REFERENCE_UNSPECIFIED:
		f.Type = query.Name
	case d.Kind() == protoreflect.BoolKind:
		f.Type = query.Boolean
	case IsPercent(d), d.Name() == "max_percent_score_weight":
		f.Type = query.Percent
	case d.Kind() == protoreflect.Int32Kind, d.Kind() == protoreflect.Int64Kind:
		f.Type = query.Integer
	case d.Kind() == protoreflect.EnumKind:
		f.Type = query.Enum
		for value := range each(d.Enum().Values()) {
			if value.Number() != 0 {
				f.Values = append(f.Values, EnumWord(value))
			}
		}
	case messageName(d) == durationName:
		f.Type = query.Duration
	case messageName(d) == timestampName:
		f.Type = query.Time
	}
	return f
}

// Schema returns the fields that a query on params may name.
func Schema(params []Param) query.Schema {
	schema := make(query.Schema, len(params))
	for _, p := range params {
		schema[p.Name] = p.Field()
	}
	return schema
}

// EnumWord returns an enum value as people write it: STATE_PENDING is "pending".
func EnumWord(value protoreflect.EnumValueDescriptor) string {
	enum, _ := value.Parent().(protoreflect.EnumDescriptor)
	prefix := strings.TrimSuffix(string(enum.Values().Get(0).Name()), "UNSPECIFIED")
	return strings.ReplaceAll(strings.ToLower(strings.TrimPrefix(string(value.Name()), prefix)), "_", "-")
}

// bindable reports whether the parameter's text tells all of its values apart.
func (p Param) bindable() bool {
	d := p.Descriptor()
	return d.Message() == nil || messageName(d) == durationName || messageName(d) == timestampName
}

func messageName(field protoreflect.FieldDescriptor) protoreflect.FullName {
	if field.Message() == nil {
		return ""
	}
	return field.Message().FullName()
}

// isNested reports whether the field holds one of the API's own messages.
func isNested(field protoreflect.FieldDescriptor) bool {
	return field.Cardinality() != protoreflect.Repeated && strings.HasPrefix(string(messageName(field)), "countersign.")
}

func isOutputOnly(field protoreflect.FieldDescriptor) bool {
	behaviors := option[[]annotations.FieldBehavior](field, annotations.E_FieldBehavior)
	return slices.Contains(behaviors, annotations.FieldBehavior_OUTPUT_ONLY)
}
