package gateway

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// FuzzJSONBody holds that a body is refused as invalid, or is a request that means the same in standard JSON.
func FuzzJSONBody(f *testing.F) {
	methods, err := api.Methods()
	if err != nil {
		f.Fatal(err)
	}
	methods = slices.DeleteFunc(slices.Clone(methods), func(m api.Method) bool { return len(m.Internal) > 0 })
	for name, seed := range map[string]string{
		"Check":        `{"operation": "a", "parameters": {"id": 1.50, "b": true}, "dryRun": "T", "asserted_user": {"username": "\u00e9"}}`,
		"CreateRule":   `{"rule": {"approval_expiry": "PT1H", "required_approvers": 2, "approval_groups": ["a"]}}`,
		"ExportEvents": `{"since": "01/31/2026 14:30:00", "until": null}`,
		"Report":       `{"result": "succeeded"}`,
	} {
		f.Add(uint8(slices.IndexFunc(methods, func(m api.Method) bool { return string(m.Descriptor.Name()) == name })), []byte(seed))
	}
	f.Fuzz(func(t *testing.T, method uint8, body []byte) {
		rt := route{Method: methods[int(method)%len(methods)], body: "*"}
		read := func(body []byte) (proto.Message, error) {
			return rt.read(httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(body)), nil)
		}
		request, err := read(body)
		if reason.InvalidArgument.Is(err) {
			return
		} else if err != nil {
			t.Fatalf("not an invalid argument: %v", err)
		}
		if _, err := proto.Marshal(request); err != nil {
			t.Fatalf("the request cannot be sent on: %v", err)
		}
		if mask := rt.Descriptor.Input().Fields().ByName("update_mask"); mask != nil {
			request.ProtoReflect().Clear(mask) // Its paths are the guard's to judge.
		}
		standard, err := protojson.Marshal(request)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := read(standard); err != nil || !proto.Equal(again, request) {
			t.Fatalf("%s reads as %v, %v", standard, again, err)
		}
	})
}
