package api

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

// IsUpdate reports whether the method's request has an update mask.
func (m Method) IsUpdate() bool { return m.Descriptor.Input().Fields().ByName(maskField) != nil }

// ChangesNothing reports whether request is an update whose mask names no field.
func (m Method) ChangesNothing(request proto.Message) bool {
	return m.IsUpdate() && len(updateMask(request.ProtoReflect()).GetPaths()) == 0
}

// Build returns the request that has these parameters, as people type them. It is the inverse of Parameters.
// In an update, the parameters that are given become the mask, so an empty one clears its field.
func (m Method) Build(values map[string]string) (proto.Message, error) {
	request := m.NewRequest()
	var mask []string
	for _, p := range m.Params {
		if len(p.Path) > 1 && p.Path[0].Number() == 1 {
			request.ProtoReflect().Mutable(p.Path[0]) // The resource is required even if it is empty.
		}
		value, given := values[p.Name]
		if given && len(p.Path) > 1 && !p.Options.GetKey() {
			mask = append(mask, string(p.Path[1].Name()))
		}
		if value == "" {
			continue
		}
		if err := p.Set(request, value); err != nil {
			return nil, err
		}
	}
	if m.IsUpdate() && len(mask) > 0 {
		paths := &fieldmaskpb.FieldMask{Paths: slices.Compact(mask)}
		request.ProtoReflect().Set(m.Descriptor.Input().Fields().ByName(maskField), protoreflect.ValueOfMessage(paths.ProtoReflect()))
	}
	return request, nil
}

// Set stores a value, as people type it, in a request's field. Its error starts with the parameter's name.
func (p Param) Set(request proto.Message, value string) error {
	holder, field := request.ProtoReflect(), p.Descriptor()
	for _, outer := range p.Path[:len(p.Path)-1] {
		holder = holder.Mutable(outer).Message()
	}
	items := []string{value}
	switch {
	case p.Options.GetFromFile():
	case field.IsList():
		items = text.SplitList(value)
	case p.Options.GetRefersTo() == optionsv1.Reference_REFERENCE_OPERATION:
		items = []string{text.Plain(value)}
	}
	for _, item := range items {
		parsed, err := parseValue(p, item)
		switch {
		case err != nil:
			return reason.Invalid(p.Name, "%v", err)
		case field.IsList():
			holder.Mutable(field).List().Append(parsed)
		default:
			holder.Set(field, parsed)
		}
	}
	return nil
}

func parseValue(p Param, s string) (protoreflect.Value, error) {
	switch field := p.Descriptor(); {
	case field.Kind() == protoreflect.StringKind:
		if !utf8.ValidString(s) {
			return protoreflect.Value{}, errors.New("the value is not UTF-8; check its encoding")
		}
		return protoreflect.ValueOfString(s), nil
	case field.Kind() == protoreflect.BytesKind && p.Options.GetFromFile():
		return protoreflect.ValueOfBytes([]byte(s)), nil
	case field.Kind() == protoreflect.BoolKind:
		b, err := units.ParseBool(s)
		return protoreflect.ValueOfBool(b), err
	case IsPercent(field):
		n, err := units.ParsePercent(s)
		return protoreflect.ValueOfInt32(n), err
	case field.Kind() == protoreflect.Int32Kind:
		n, err := parseInteger(s, 32)
		return protoreflect.ValueOfInt32(int32(n)), err
	case field.Kind() == protoreflect.Int64Kind:
		n, err := parseInteger(s, 64)
		return protoreflect.ValueOfInt64(n), err
	case field.Kind() == protoreflect.EnumKind:
		return parseEnum(p, s)
	case p.Field().Type == query.Duration:
		if text.Fold(s) == ZeroDuration {
			s = "0"
		}
		d, err := units.ParseDuration(s)
		return protoreflect.ValueOfMessage(durationpb.New(d).ProtoReflect()), err
	case p.Field().Type == query.Time:
		t, err := units.ParseTime(s)
		return protoreflect.ValueOfMessage(timestamppb.New(t).ProtoReflect()), err
	default:
		return protoreflect.Value{}, fmt.Errorf("a value of type %s cannot be typed; use the API", field.Kind())
	}
}

// IsPercent reports whether a field may be typed with a % sign. The API's percentages are the boundaries of trust scores.
func IsPercent(field protoreflect.FieldDescriptor) bool {
	return field.Kind() == protoreflect.Int32Kind && strings.HasSuffix(string(field.Name()), "_boundary")
}

func parseInteger(s string, bits int) (int64, error) {
	n, err := strconv.ParseInt(strings.TrimSpace(text.Plain(s)), 10, bits)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("%s is out of range", text.Excerpt(s))
	case err != nil:
		return 0, fmt.Errorf("%s is not a whole number", text.Excerpt(s))
	}
	return n, nil
}

func parseEnum(p Param, s string) (protoreflect.Value, error) {
	words := p.Field().Values
	word, err := text.Expand(query.FieldName(text.Plain(s)), words)
	if err != nil {
		return protoreflect.Value{}, err
	}
	// The words are in the order of the values, without the unspecified first one.
	return protoreflect.ValueOfEnum(p.Descriptor().Enum().Values().Get(1 + slices.Index(words, word)).Number()), nil
}

// WantedProof returns the parameter that err asks for, or "".
func WantedProof(err error) string {
	switch {
	case reason.CodeRequired.Is(err):
		return "code"
	case reason.EnrollmentCodeRequired.Is(err):
		return "enrollment-code"
	default:
		return ""
	}
}
