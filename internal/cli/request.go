package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

const maskField = "update_mask"

func isUpdate(m api.Method) bool { return m.Descriptor.Input().Fields().ByName(maskField) != nil }

// newRequest returns m's request with the flags' values, and without its secrets. In an
// update, the flags that were given become the mask, so one without a value clears its field.
func newRequest(m api.Method, values map[string]string) (proto.Message, error) {
	request := m.NewRequest()
	var mask []string
	for _, p := range m.Params {
		if len(p.Path) > 1 && p.Path[0].Number() == 1 {
			request.ProtoReflect().Mutable(p.Path[0]) // The resource is required even if it is empty.
		}
		value, given := values[p.Name]
		if !given {
			continue
		}
		if len(p.Path) > 1 && !p.Options.GetKey() {
			mask = append(mask, string(p.Path[1].Name()))
		}
		if isUnset(value) || p.Options.GetSecret() && !p.Options.GetFromFile() {
			continue
		}
		if err := setParam(request, p, value); err != nil {
			return nil, err
		}
	}
	if isUpdate(m) {
		switch {
		case len(mask) > 0:
		case m.Path == identityv1.IdentitySourceService_TestIdentitySource_FullMethodName:
			return request, nil // It tests the saved settings.
		default:
			return nil, usagef("there is nothing to change; give a flag with its new value, or -help to list them")
		}
		paths := &fieldmaskpb.FieldMask{Paths: slices.Compact(mask)}
		request.ProtoReflect().Set(m.Descriptor.Input().Fields().ByName(maskField), protoreflect.ValueOfMessage(paths.ProtoReflect()))
	}
	return request, nil
}

// setParam stores a value, as people type it, in a request's field.
func setParam(request proto.Message, p api.Param, value string) error {
	holder, field := request.ProtoReflect(), p.Descriptor()
	for _, outer := range p.Path[:len(p.Path)-1] {
		holder = holder.Mutable(outer).Message()
	}
	items := []string{value}
	switch {
	case p.Options.GetFromFile():
		content, err := readText(value)
		if err != nil {
			return fmt.Errorf("-%s: %w", p.Name, err)
		}
		items = []string{content}
	case p.Options.GetRefersTo() == optionsv1.Reference_REFERENCE_OPERATION && !field.IsList():
		items = []string{text.Plain(value)}
	case field.IsList():
		items = text.SplitList(value)
	}
	for _, item := range items {
		parsed, err := parseValue(p, item)
		switch {
		case err != nil:
			return usagef("-%s: %v", p.Name, err)
		case field.IsList():
			holder.Mutable(field).List().Append(parsed)
		default:
			holder.Set(field, parsed)
		}
	}
	return nil
}

func parseValue(p api.Param, s string) (protoreflect.Value, error) {
	switch field := p.Descriptor(); {
	case field.Kind() == protoreflect.StringKind:
		if !utf8.ValidString(s) {
			return protoreflect.Value{}, errors.New("the value is not UTF-8; check the terminal's encoding")
		}
		return protoreflect.ValueOfString(s), nil
	case field.Kind() == protoreflect.BytesKind && p.Options.GetFromFile():
		return protoreflect.ValueOfBytes([]byte(s)), nil
	case field.Kind() == protoreflect.BoolKind:
		b, err := units.ParseBool(s)
		return protoreflect.ValueOfBool(b), err
	case field.Kind() == protoreflect.Int32Kind:
		n, err := parseInteger(s, 32)
		return protoreflect.ValueOfInt32(int32(n)), err
	case field.Kind() == protoreflect.Int64Kind:
		n, err := parseInteger(s, 64)
		return protoreflect.ValueOfInt64(n), err
	case field.Kind() == protoreflect.EnumKind:
		return parseEnum(p, s)
	case p.Field().Type == query.Duration:
		if text.Fold(s) == "disabled" {
			s = "0"
		}
		d, err := units.ParseDuration(s)
		return protoreflect.ValueOfMessage(durationpb.New(d).ProtoReflect()), err
	case p.Field().Type == query.Time:
		t, err := units.ParseTime(s)
		return protoreflect.ValueOfMessage(timestamppb.New(t).ProtoReflect()), err
	default:
		return protoreflect.Value{}, fmt.Errorf("the command line cannot read a value of type %s; use the API", field.Kind())
	}
}

func parseInteger(s string, bits int) (int64, error) {
	n, err := strconv.ParseInt(strings.TrimSpace(strings.TrimSuffix(strings.TrimSpace(text.Plain(s)), "%")), 10, bits)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("%s is out of range", text.Excerpt(s))
	case err != nil:
		return 0, fmt.Errorf("%s is not a whole number", text.Excerpt(s))
	}
	return n, nil
}

func parseEnum(p api.Param, s string) (protoreflect.Value, error) {
	words := p.Field().Values
	word, err := text.Expand(query.FieldName(text.Plain(s)), words)
	if err != nil {
		return protoreflect.Value{}, err
	}
	// The words are in the order of the values, without the unspecified first one.
	return protoreflect.ValueOfEnum(p.Descriptor().Enum().Values().Get(1 + slices.Index(words, word)).Number()), nil
}

// readText reads a text file in any encoding that editors save.
func readText(path string) (string, error) {
	const limit = 4 << 20
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return "", err
	}
	if len(data) > limit {
		return "", fmt.Errorf("%s is larger than 4 MiB; is it the right file?", path)
	}
	content, err := text.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return content, nil
}
