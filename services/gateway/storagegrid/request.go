package storagegrid

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// readQuery refuses what it does not know, so that a misspelt ?test never saves.
func readQuery(r *http.Request, known []string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, reason.InvalidArgument.Errorf("the query is not properly percent-encoded")
	}
	for name, values := range query {
		if !slices.Contains(known, name) {
			return nil, reason.InvalidArgument.Errorf("this route has no parameter %s%s", text.Excerpt(name), text.Suggest(name, known))
		}
		if len(values) > 1 {
			return nil, reason.Invalid(name, "give it once")
		}
	}
	return query, nil
}

// read decodes the body, a JSON object, over into. What the body leaves out stays as it is.
func (c *call) read(into any) error {
	raw, err := io.ReadAll(c.r.Body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return reason.InvalidArgument.Errorf("the request is larger than the limit of 1 MiB; send less at a time")
	} else if err != nil {
		return reason.InvalidArgument.Errorf("the body did not arrive whole; send it again")
	}
	body, err := text.Decode(raw)
	if err != nil {
		return reason.InvalidArgument.Errorf("the body, %v", err)
	}
	if !strings.HasPrefix(strings.TrimSpace(body), "{") {
		return reason.InvalidArgument.Errorf("the body must be a JSON object")
	}
	return decode(body, into)
}

// decode gives errors of its own, because those of encoding/json quote the input, which may be a password.
func decode(body string, into any) error {
	decoder := json.NewDecoder(strings.NewReader(body))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	switch end := decoder.InputOffset(); {
	case reason.From(err) != nil:
		return err
	case err == nil && strings.TrimSpace(body[end:]) != "":
		return reason.InvalidArgument.Errorf("the body has trailing text after byte %d; send one JSON object", end)
	case err == nil:
		return nil
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return reason.InvalidArgument.Errorf("the body is not valid JSON at byte %d; check the quotes and commas there", syntax.Offset)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return reason.Invalid(wrong.Field, "the value has the wrong type, or is out of range")
	}
	if key, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
		return reason.InvalidArgument.Errorf("the body has the unknown key %s", text.Excerpt(strings.Trim(key, `"`)))
	}
	return reason.InvalidArgument.Errorf("the body is not valid JSON: it ends too early")
}

// changes names the fields that differ. A PUT carries a whole resource, and
// approvers, rules and the audit log should see only what it changes.
func changes[T proto.Message](before, after T) *fieldmaskpb.FieldMask {
	mask, old, next := &fieldmaskpb.FieldMask{}, before.ProtoReflect(), after.ProtoReflect()
	fields := old.Descriptor().Fields()
	for i := range fields.Len() {
		if field := fields.Get(i); !old.Get(field).Equal(next.Get(field)) {
			mask.Paths = append(mask.Paths, string(field.Name()))
		}
	}
	return mask
}

// asSet returns the items sorted and once each, so that their order is no change.
func asSet(items []string) []string { return slices.Compact(slices.Sorted(slices.Values(items))) }
