package gateway

import (
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// read builds the RPC's request from the body, the query and the path. Nothing
// that the caller sent is ignored: it is used or refused. The body is JSON
// whatever its content type, since curl calls it a form.
func (rt route) read(r *http.Request, path map[string]string) (proto.Message, error) {
	request := rt.NewRequest().ProtoReflect()
	body, err := readBody(r)
	if err != nil {
		return nil, err
	}
	given, err := decodeMessage(body, rt.bodyTarget(request), "")
	if err != nil {
		return nil, err
	}
	if err := rt.readQuery(r.URL.RawQuery, request); err != nil {
		return nil, err
	}
	for name, value := range path {
		if err := setFromURL(request, name, value); err != nil {
			return nil, err
		}
	}
	// Without a mask, a PATCH changes the fields in its body, even to false, empty or null.
	mask := request.Descriptor().Fields().ByName("update_mask")
	if mask != nil && !request.Has(mask) && rt.body != "*" {
		request.Set(mask, messageValue(&fieldmaskpb.FieldMask{Paths: given}))
	}
	return request.Interface(), nil
}

func (rt route) bodyTarget(request protoreflect.Message) protoreflect.Message {
	switch rt.body {
	case "*":
		return request
	case "":
		return new(emptypb.Empty).ProtoReflect()
	default:
		return request.Mutable(request.Descriptor().Fields().ByName(protoreflect.Name(rt.body))).Message()
	}
}

// readBody returns the body as one valid JSON value. An empty body is an empty object.
func readBody(r *http.Request) ([]byte, error) {
	data, err := io.ReadAll(r.Body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, &runtime.HTTPStatusError{HTTPStatus: http.StatusRequestEntityTooLarge, Err: TooLarge()}
	} else if err != nil {
		return nil, reason.InvalidArgument.Errorf("the body did not arrive whole and in time; send it again")
	}
	body, err := text.Decode(data)
	if err != nil {
		return nil, reason.InvalidArgument.Errorf("the body is not text: %v", err)
	}
	if strings.TrimSpace(body) == "" {
		return []byte("{}"), nil
	}
	return oneValue(body)
}

func (rt route) readQuery(rawQuery string, request protoreflect.Message) error {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return reason.InvalidArgument.Errorf("the query string is not properly percent-encoded")
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if outer, _, _ := strings.Cut(name, "."); rt.body == "*" || rt.body != "" && rt.body == outer {
			return reason.InvalidArgument.Errorf("unknown query parameter %s; this route takes its fields in the JSON body", text.Excerpt(name))
		}
		for _, value := range query[name] {
			if err := setFromURL(request, name, value); err != nil {
				return err
			}
		}
	}
	return nil
}

// setFromURL sets the field at a dotted name, or adds to it if it is a list.
func setFromURL(message protoreflect.Message, name, value string) error {
	var field protoreflect.FieldDescriptor
	for part := range strings.SplitSeq(name, ".") {
		if field != nil {
			if field.Message() == nil || field.Cardinality() == protoreflect.Repeated {
				return reason.InvalidArgument.Errorf("unknown query parameter %s", text.Excerpt(name))
			}
			message = message.Mutable(field).Message()
		}
		if field = findField(message, part); field == nil {
			return reason.InvalidArgument.Errorf("unknown query parameter %s%s", text.Excerpt(name), suggestField(message, part))
		}
	}
	if options, _ := proto.GetExtension(field.Options(), optionsv1.E_Field).(*optionsv1.Field); options.GetSecret() {
		return reason.Invalid(name, "a secret does not belong in a URL; put it in the body")
	}
	parsed, err := parseText(field, value)
	switch {
	case err != nil:
		return reason.Invalid(name, "%v", err)
	case field.IsList():
		message.Mutable(field).List().Append(parsed)
	case message.Has(field) && !message.Get(field).Equal(parsed):
		return reason.Invalid(name, "it is given twice, with different values; give it once")
	default:
		message.Set(field, parsed)
	}
	return nil
}
