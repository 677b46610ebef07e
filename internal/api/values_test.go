package api

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
)

// An approval is bound to the parameters, so two requests that share them must be one request.
func TestParametersTellPreparedRequestsApart(t *testing.T) {
	for _, m := range all(t) {
		if m.Operation == nil || m.Operation.GetReadOnly() {
			continue
		}
		random, seen := rand.New(rand.NewPCG(1, 2)), map[string]proto.Message{}
		for range 2000 {
			request := m.NewRequest()
			fill(random, request.ProtoReflect(), true)
			if Prepare(request) != nil {
				continue
			}
			parameters := fmt.Sprintf("%q", m.Parameters(request))
			for _, p := range m.Params {
				if p.Options.GetProof() { // A proof says who asks, and is no part of the change.
					p.holder(request).Clear(p.Descriptor())
				}
			}
			if other, ok := seen[parameters]; ok && !proto.Equal(request, other) {
				t.Errorf("%s: {%v} and {%v} are both %s", m.Path, request, other, parameters)
				break
			}
			seen[parameters] = request
		}
		if len(seen) < min(2, len(m.Params)+1) {
			t.Errorf("%s: only %d requests were prepared", m.Path, len(seen))
		}
	}
}

// fill sets a few fields, from few values that are easy to confuse, so that near misses are common.
func fill(random *rand.Rand, message protoreflect.Message, top bool) {
	fields := message.Descriptor().Fields()
	for field := range each(fields) {
		switch {
		case top && field.Name() == maskField:
			mask := new(fieldmaskpb.FieldMask)
			for range random.IntN(3) {
				inner := fields.ByNumber(1).Message().Fields()
				mask.Paths = append(mask.Paths, string(inner.Get(random.IntN(inner.Len())).Name()))
			}
			message.Set(field, protoreflect.ValueOfMessage(mask.ProtoReflect()))
		case top && isNested(field): // Validation demands the resource.
			fill(random, message.Mutable(field).Message(), false)
		case random.IntN(fields.Len()+1) > 1:
		case field.IsList() && field.Message() == nil:
			for range random.IntN(3) {
				message.Mutable(field).List().Append(scalar(random, field))
			}
		case field.Message() == nil:
			message.Set(field, scalar(random, field))
		case field.Cardinality() != protoreflect.Repeated:
			fill(random, message.Mutable(field).Message(), false)
		}
	}
}

func scalar(random *rand.Rand, field protoreflect.FieldDescriptor) protoreflect.Value {
	texts := []string{"", "a", "A", " a", "a,a", `"a"`, `""`, ","}
	text := texts[random.IntN(len(texts))]
	value, ok := map[protoreflect.Kind]any{
		protoreflect.StringKind: text,
		protoreflect.BytesKind:  []byte(text),
		protoreflect.BoolKind:   random.IntN(2) == 0,
		protoreflect.EnumKind:   protoreflect.EnumNumber(random.Int32N(6)),
		protoreflect.Int32Kind:  []int32{0, 1, -1, 1e9}[random.IntN(4)],
		protoreflect.Int64Kind:  []int64{0, 1, -1, 86400, 1e10, 2e10}[random.IntN(6)],
	}[field.Kind()]
	if !ok {
		panic(fmt.Sprintf("add values of the kind %s, for %s", field.Kind(), field.FullName()))
	}
	return protoreflect.ValueOf(value)
}
