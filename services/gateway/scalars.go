package gateway

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

// parseText reads one value of field as people write it, in JSON or in a URL.
// Errors about strings and bytes, the types of secrets, never quote s.
func parseText(field protoreflect.FieldDescriptor, s string) (protoreflect.Value, error) {
	switch field.Kind() {
	case protoreflect.StringKind:
		return protoreflect.ValueOfString(s), expect(utf8.ValidString(s), "UTF-8 text")
	case protoreflect.BytesKind:
		data, err := base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(s, "=")))
		return protoreflect.ValueOfBytes(data), expect(err == nil, "base64")
	case protoreflect.BoolKind:
		b, err := units.ParseBool(s)
		return protoreflect.ValueOfBool(b), err
	case protoreflect.Int32Kind:
		if api.IsPercent(field) {
			n, err := units.ParsePercent(s)
			return protoreflect.ValueOfInt32(n), err
		}
		n, err := strconv.ParseInt(s, 10, 32)
		return protoreflect.ValueOfInt32(int32(n)), expect(err == nil, "a whole number that fits in 32 bits")
	case protoreflect.Int64Kind:
		n, err := strconv.ParseInt(s, 10, 64)
		return protoreflect.ValueOfInt64(n), expect(err == nil, "a whole number that fits in 64 bits")
	case protoreflect.Uint32Kind:
		n, err := strconv.ParseUint(s, 10, 32)
		return protoreflect.ValueOfUint32(uint32(n)), expect(err == nil, "a whole number from 0 that fits in 32 bits")
	case protoreflect.Uint64Kind:
		n, err := strconv.ParseUint(s, 10, 64)
		return protoreflect.ValueOfUint64(n), expect(err == nil, "a whole number from 0 that fits in 64 bits")
	case protoreflect.DoubleKind:
		x, err := strconv.ParseFloat(s, 64)
		return protoreflect.ValueOfFloat64(x), expect(err == nil && !math.IsNaN(x) && !math.IsInf(x, 0), "a number")
	case protoreflect.EnumKind:
		return parseEnum(field.Enum().Values(), s)
	case protoreflect.MessageKind:
		return parseWellKnown(field.Message().FullName(), s)
	default:
		return protoreflect.Value{}, fmt.Errorf("a %s can be sent only over gRPC", field.Kind())
	}
}

// parseEnum accepts STATE_PENDING, pending and the value's number.
func parseEnum(values protoreflect.EnumValueDescriptors, s string) (protoreflect.Value, error) {
	var names []string
	for i := range values.Len() {
		value := values.Get(i)
		name := string(value.Name())
		if strings.EqualFold(s, name) || strings.EqualFold(s, api.EnumWord(value)) || s == strconv.Itoa(int(value.Number())) {
			return protoreflect.ValueOfEnum(value.Number()), nil
		}
		if value.Number() != 0 {
			names = append(names, name)
		}
	}
	return protoreflect.Value{}, errors.New("expected one of " + strings.Join(names, ", "))
}

func parseWellKnown(name protoreflect.FullName, s string) (protoreflect.Value, error) {
	switch name {
	case "google.protobuf.Duration":
		d, err := units.ParseDuration(s)
		return messageValue(durationpb.New(d)), err
	case "google.protobuf.Timestamp":
		t, err := units.ParseTime(s)
		return messageValue(timestamppb.New(t)), err
	case "google.protobuf.FieldMask":
		return messageValue(&fieldmaskpb.FieldMask{Paths: text.SplitList(s)}), expect(utf8.ValidString(s), "UTF-8 text")
	default:
		return protoreflect.Value{}, fmt.Errorf("a %s cannot be written as text", name.Name())
	}
}

func messageValue(message proto.Message) protoreflect.Value {
	return protoreflect.ValueOfMessage(message.ProtoReflect())
}

func expect(ok bool, what string) error {
	if ok {
		return nil
	}
	return errors.New("expected " + what)
}
