package api

import (
	"slices"

	"buf.build/gen/go/bufbuild/protovalidate/protocolbuffers/go/buf/validate"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

const maskField = "update_mask"

// Prepare reduces a request to what it asks for, so that approvers are shown
// nothing that the handler will ignore. It clears output-only fields. In an
// update it also makes the mask explicit and clears what the mask leaves out.
// A field that this release does not know is an error: it might be a restriction.
func Prepare(request proto.Message) error {
	message := request.ProtoReflect()
	if err := clean(message); err != nil {
		return err
	}
	mask := message.Descriptor().Fields().ByName(maskField)
	resource := message.Descriptor().Fields().ByNumber(1)
	if mask == nil {
		return nil
	}
	if !message.Has(resource) {
		if len(updateMask(message).GetPaths()) > 0 {
			return reason.Invalid(string(resource.Name()), "it is missing, and %s names fields of it", maskField)
		}
		return nil
	}
	paths, changeable, err := applyMask(message.Mutable(resource).Message(), updateMask(message).GetPaths())
	if err != nil {
		return err
	}
	if required := option[*validate.FieldRules](resource, validate.E_Field).GetRequired(); len(paths) == 0 && required {
		return reason.Invalid(maskField, "nothing to change; set or name one of %s", text.JoinList(changeable))
	}
	message.Set(mask, protoreflect.ValueOfMessage((&fieldmaskpb.FieldMask{Paths: paths}).ProtoReflect()))
	return nil
}

// Merge copies the fields that a prepared mask names from change to resource, clearing those unset in change.
func Merge[T proto.Message](resource, change T, mask *fieldmaskpb.FieldMask) {
	to, from := resource.ProtoReflect(), change.ProtoReflect()
	for _, path := range mask.GetPaths() {
		field := to.Descriptor().Fields().ByName(protoreflect.Name(path))
		if from.Has(field) {
			to.Set(field, from.Get(field))
		} else {
			to.Clear(field)
		}
	}
}

func updateMask(request protoreflect.Message) *fieldmaskpb.FieldMask {
	field := request.Descriptor().Fields().ByName(maskField)
	if field == nil {
		return nil
	}
	mask, _ := request.Get(field).Message().Interface().(*fieldmaskpb.FieldMask)
	return mask
}

func clean(message protoreflect.Message) error {
	if len(message.GetUnknown()) > 0 {
		return reason.InvalidArgument.Errorf("%s has a field that this release does not know; upgrade the server", message.Descriptor().Name())
	}
	for field := range each(message.Descriptor().Fields()) {
		switch {
		case !message.Has(field):
		case isOutputOnly(field):
			message.Clear(field)
		case isNested(field):
			if err := clean(message.Mutable(field).Message()); err != nil {
				return err
			}
		case !field.IsList() && field.Message() != nil && !exact(message.Get(field).Interface()):
			return reason.Invalid(flagName(field), "it is malformed or out of range")
		}
	}
	return nil
}

// exact reports whether a duration or time survives the conversion to Go's
// type. One that does not would have the same text as another.
func exact(value any) bool {
	message, ok := value.(protoreflect.Message)
	if !ok {
		return true
	}
	switch m := message.Interface().(type) {
	case *durationpb.Duration:
		return proto.Equal(m, durationpb.New(m.AsDuration()))
	case *timestamppb.Timestamp:
		return m.IsValid() && proto.Equal(m, timestamppb.New(m.AsTime()))
	default:
		return true
	}
}

// applyMask clears the fields of resource that paths leave out, and returns the fields to change and those that could be.
func applyMask(resource protoreflect.Message, paths []string) (changed, changeable []string, err error) {
	var known []string
	for field := range each(resource.Descriptor().Fields()) {
		name := string(field.Name())
		known = append(known, name)
		if isOutputOnly(field) || option[*optionsv1.Field](field, optionsv1.E_Field).GetKey() {
			continue
		}
		changeable = append(changeable, name)
		if slices.Contains(paths, name) || slices.Contains(paths, "*") || len(paths) == 0 && resource.Has(field) {
			changed = append(changed, name)
		} else {
			resource.Clear(field)
		}
	}
	for _, path := range paths {
		if path != "*" && !slices.Contains(known, path) {
			return nil, nil, reason.Invalid(maskField, "there is no field %.64q%s", path, text.Suggest(path, changeable))
		}
	}
	return changed, changeable, nil
}
