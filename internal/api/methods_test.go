package api

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
)

func all(t *testing.T) []Method {
	t.Helper()
	methods, err := Methods()
	if err != nil || len(methods) == 0 {
		t.Fatalf("%d methods: %v", len(methods), err)
	}
	return methods
}

func TestEveryRPCIsDeclaredForKnownServices(t *testing.T) {
	for _, m := range all(t) {
		for _, service := range append([]string{m.Service}, m.Internal...) {
			if !slices.Contains([]string{Identity, Approval, Trust, Gatekeeper, Gateway}, service) {
				t.Errorf("%s names the service %q", m.Path, service)
			}
		}
	}
}

func TestRPCsThatShareAnOperationAgreeAndOnlyRead(t *testing.T) {
	first := map[string]Method{}
	for _, m := range all(t) {
		other, shared := first[m.Operation.GetName()]
		if m.Operation != nil && shared && (!proto.Equal(m.Operation, other.Operation) || !m.Operation.GetReadOnly()) {
			t.Errorf("%s is {%v}, and %s is {%v}", m.Path, m.Operation, other.Path, other.Operation)
		}
		first[m.Operation.GetName()] = m
	}
}

func TestImproperDeclarationsAreRefused(t *testing.T) {
	const (
		operation = `[countersign.options.v1.operation]`
		changing  = `options {` + operation + `{name: "x" guard_rail: GUARD_RAIL_NONE}}`
		mask      = `number: 2 type_name: ".google.protobuf.FieldMask"`
	)
	for _, c := range []struct{ method, fields, want string }{
		{changing, ``, "<nil>"},
		{``, ``, "exactly one"},
		{`options {[countersign.options.v1.open]: "why" [countersign.options.v1.internal]: "trust"}`, ``, "exactly one"},
		{`options {` + operation + `{read_only: true}}`, ``, "no name"},
		{`options {` + operation + `{name: "x"}}`, ``, "classify"},
		{`options {` + operation + `{name: "x" read_only: true guard_rail: GUARD_RAIL_ALWAYS}}`, ``, "classify"},
		{changing + ` client_streaming: true`, ``, "one request"},
		{changing, `field {name: "items" number: 1 label: LABEL_REPEATED type_name: "Item"}`, "cannot be bound"},
		{changing, `field {name: "item" number: 1 type_name: "Item"} field {name: "a" number: 2 type: TYPE_BOOL}`, "cannot be bound"},
		{changing, `field {name: "other_mask" ` + mask + `}`, "cannot be bound"},
		{changing, `field {name: "update_mask" ` + mask + `}`, "field 1"},
	} {
		source := new(descriptorpb.FileDescriptorProto)
		if err := prototext.Unmarshal(fmt.Appendf(nil, `
			name: "test.proto" package: "countersign.test.v1" syntax: "proto3" dependency: "google/protobuf/field_mask.proto"
			message_type {name: "Item" field {name: "a" number: 1 type: TYPE_STRING}}
			message_type {name: "Request" %s}
			service {name: "S" method {name: "M" input_type: "Request" output_type: "Item" %s}}`, c.fields, c.method), source); err != nil {
			t.Fatal(err)
		}
		file, err := protodesc.NewFile(source, protoregistry.GlobalFiles)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := Declared(file.Services().Get(0).Methods().Get(0)); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
