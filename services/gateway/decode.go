package gateway

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// The errors of JSON libraries quote the input, which may be a password. The
// errors made here give a place and a cause instead.

// oneValue returns the JSON value that is all of body.
func oneValue(body string) (json.RawMessage, error) {
	var value json.RawMessage
	decoder := json.NewDecoder(strings.NewReader(body))
	err := decoder.Decode(&value)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		hint := "check the quotes and commas there, and leave out comments"
		if text.Plain(body) != body {
			hint = "it has typographic quotes, dashes or spaces; retype them"
		}
		line := 1 + strings.Count(body[:min(int(syntax.Offset), len(body))], "\n")
		return nil, reason.InvalidArgument.Errorf("the body is not valid JSON at byte %d, on line %d; %s", syntax.Offset, line, hint)
	} else if err != nil {
		return nil, reason.InvalidArgument.Errorf("the body is not valid JSON: it ends too early")
	}
	if end := decoder.InputOffset(); strings.TrimSpace(body[end:]) != "" {
		return nil, reason.InvalidArgument.Errorf("the body has trailing text after byte %d; send one JSON object", end)
	}
	return value, nil
}

// decodeMessage fills message from a JSON object and returns the fields that it names. at is where the object is in the body.
func decodeMessage(raw json.RawMessage, message protoreflect.Message, at string) ([]string, error) {
	var given []string
	err := eachMember(raw, at, func(key string, value json.RawMessage) error {
		field := findField(message, key)
		if field == nil {
			return invalidAt(at, "unknown key "+text.Excerpt(key)+suggestField(message, key))
		}
		name := string(field.Name())
		if slices.Contains(given, name) {
			return invalidAt(at, "duplicate key "+text.Excerpt(name)+"; give it once")
		}
		given = append(given, name)
		if string(value) == "null" {
			return nil
		}
		if oneof := field.ContainingOneof(); oneof != nil && message.WhichOneof(oneof) != nil {
			return invalidAt(at, "give only one of "+string(message.WhichOneof(oneof).Name())+" and "+name)
		}
		return decodeField(value, message, field, strings.TrimPrefix(at+"."+name, "."))
	})
	return given, err
}

func decodeField(raw json.RawMessage, message protoreflect.Message, field protoreflect.FieldDescriptor, at string) error {
	switch {
	case field.IsMap():
		return decodeMap(raw, message.Mutable(field).Map(), field, at)
	case field.IsList():
		var items []json.RawMessage
		if json.Unmarshal(raw, &items) != nil {
			return invalidAt(at, "expected a JSON array")
		}
		list := message.Mutable(field).List()
		for _, item := range items {
			value, err := decodeValue(item, field, list.NewElement(), at)
			if err != nil {
				return err
			}
			list.Append(value)
		}
		return nil
	default:
		value, err := decodeValue(raw, field, message.NewField(field), at)
		if err == nil {
			message.Set(field, value)
		}
		return err
	}
}

func decodeMap(raw json.RawMessage, entries protoreflect.Map, field protoreflect.FieldDescriptor, at string) error {
	return eachMember(raw, at, func(name string, member json.RawMessage) error {
		key, err := parseText(field.MapKey(), name)
		if err != nil {
			return invalidAt(at, "a key: "+err.Error())
		}
		if entries.Has(key.MapKey()) {
			return invalidAt(at, "duplicate key "+text.Excerpt(name)+"; give it once")
		}
		value, err := decodeValue(member, field.MapValue(), entries.NewValue(), at+"["+text.Excerpt(name)+"]")
		if err == nil {
			entries.Set(key.MapKey(), value)
		}
		return err
	})
}

// decodeValue reads one value of field. If that is a message, it fills blank.
func decodeValue(raw json.RawMessage, field protoreflect.FieldDescriptor, blank protoreflect.Value, at string) (protoreflect.Value, error) {
	if field.Message() != nil && field.Message().ParentFile().Package() != "google.protobuf" {
		_, err := decodeMessage(raw, blank.Message(), at)
		return blank, err
	}
	written := string(raw) // A number keeps every digit, as it was written.
	switch {
	case raw[0] == '"':
		// Unlike encoding/json, protojson refuses half a surrogate pair, so two strings are never read as one.
		var s wrapperspb.StringValue
		if protojson.Unmarshal(raw, &s) != nil {
			return blank, invalidAt(at, `the string has a \u escape that is no character`)
		}
		written = s.GetValue()
	case field.Kind() == protoreflect.StringKind && !field.ContainingMessage().IsMapEntry(), field.Kind() == protoreflect.BytesKind:
		return blank, invalidAt(at, "expected a JSON string")
	case raw[0] == '{', raw[0] == '[', raw[0] == 'n':
		return blank, invalidAt(at, "expected a string, a number or a boolean")
	}
	value, err := parseText(field, written)
	if err != nil {
		return blank, invalidAt(at, err.Error())
	}
	return value, nil
}

// eachMember visits the members of raw, which is valid JSON, in order and with any duplicates.
func eachMember(raw json.RawMessage, at string, visit func(key string, value json.RawMessage) error) error {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return invalidAt(at, "expected a JSON object")
	}
	for decoder.More() {
		token, err := decoder.Token()
		key, isKey := token.(string)
		var value json.RawMessage
		if err != nil || !isKey || decoder.Decode(&value) != nil {
			return invalidAt(at, "expected a JSON object")
		}
		if err := visit(key, value); err != nil {
			return err
		}
	}
	return nil
}

func invalidAt(at, problem string) error {
	if at == "" {
		return reason.InvalidArgument.Errorf("the body: %s", problem)
	}
	return reason.Invalid(at, "%s", problem)
}

// findField accepts a field's proto name and its lowerCamelCase name.
func findField(message protoreflect.Message, name string) protoreflect.FieldDescriptor {
	fields := message.Descriptor().Fields()
	if field := fields.ByName(protoreflect.Name(name)); field != nil {
		return field
	}
	return fields.ByJSONName(name)
}

func suggestField(message protoreflect.Message, name string) string {
	fields := message.Descriptor().Fields()
	names := make([]string, fields.Len())
	for i := range names {
		names[i] = string(fields.Get(i).Name())
	}
	return text.Suggest(name, names)
}
