package api

import (
	"encoding/base64"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

// AbridgedMark starts the text of a file of which a request for approval holds only a part.
const AbridgedMark = "[only "

// ZeroDuration is the word that people type and read for a duration of zero.
const ZeroDuration = "disabled"

// Parameters returns what a prepared request asks for, secrets included: each
// field that is set, and each that its update mask names, which is empty or
// false if the update clears it. Two requests with the same parameters make
// the same change, so an approval can be bound to them. A proof of the caller,
// which differs from one call to the next, is left out.
func (m Method) Parameters(request proto.Message) map[string]string {
	masked := updateMask(request.ProtoReflect()).GetPaths()
	parameters := map[string]string{}
	for _, p := range m.Params {
		inMask := len(p.Path) > 1 && slices.Contains(masked, string(p.Path[1].Name()))
		if !p.Options.GetProof() && (inMask || p.holder(request).Has(p.Descriptor())) {
			parameters[p.Name] = p.Text(request)
		}
	}
	return parameters
}

// Text returns the parameter's value in message as one string, empty if it is unset.
func (p Param) Text(message proto.Message) string {
	switch values := p.Values(message); {
	case p.Descriptor().IsList():
		return text.JoinList(values)
	case len(values) == 0:
		return ""
	default:
		return values[0]
	}
}

// Values returns the parameter's value in message as text: none if it is
// unset, and one for each item of a list. Plain booleans and numbers are never unset.
func (p Param) Values(message proto.Message) []string {
	holder, d := p.holder(message), p.Descriptor()
	alwaysSet := !d.HasPresence() && !d.IsList() && slices.Contains(
		[]protoreflect.Kind{protoreflect.BoolKind, protoreflect.Int32Kind, protoreflect.Int64Kind, protoreflect.DoubleKind}, d.Kind())
	if !holder.Has(d) && !alwaysSet {
		return nil
	}
	switch value := holder.Get(d); {
	case d.IsMap():
		pairs := map[string]string{}
		value.Map().Range(func(k protoreflect.MapKey, v protoreflect.Value) bool {
			pairs[k.String()] = format(d.MapValue(), v)
			return true
		})
		return []string{query.Format(pairs)}
	case d.IsList():
		var values []string
		for item := range each(value.List()) {
			values = append(values, format(d, item))
		}
		return values
	default:
		return []string{format(d, value)}
	}
}

// holder returns the message, within message, that has the field itself.
func (p Param) holder(message proto.Message) protoreflect.Message {
	holder := message.ProtoReflect()
	for _, field := range p.Path[:len(p.Path)-1] {
		holder = holder.Get(field).Message()
	}
	return holder
}

func format(field protoreflect.FieldDescriptor, value protoreflect.Value) string {
	switch {
	case field.Kind() == protoreflect.BytesKind:
		return base64.StdEncoding.EncodeToString(value.Bytes())
	case field.Enum() != nil && field.Enum().Values().ByNumber(value.Enum()) != nil:
		return EnumWord(field.Enum().Values().ByNumber(value.Enum()))
	case field.Message() == nil:
		return value.String()
	}
	switch message := value.Message().Interface().(type) {
	case *durationpb.Duration:
		return units.FormatDuration(message.AsDuration())
	case *timestamppb.Timestamp:
		return message.AsTime().Format(time.RFC3339Nano)
	default:
		// In a list, a message goes by its first field: a vote by its voter.
		first := field.Message().Fields().Get(0)
		return format(first, value.Message().Get(first))
	}
}
