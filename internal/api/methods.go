// Package api reads the declarations on the RPCs and their fields.
//
// An RPC is declared once, in its .proto file. The interceptor, the catalog,
// the list filters and the command line all learn from this package what it is
// called, who may call it and what its parameters are, so they cannot disagree.
package api

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	// Linked in so that Methods finds their descriptors.
	_ "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	_ "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	_ "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	_ "github.com/countersign-io/countersign/gen/countersign/trust/v1" // Likewise.
)

// The five services, as certificates, declarations and commands name them.
const (
	Identity   = "identity"
	Approval   = "approval"
	Trust      = "trust"
	Gatekeeper = "gatekeeper"
	Gateway    = "gateway"
)

// gRPC metadata and HTTP headers that calls may carry.
const (
	// CommentHeader holds a percent-encoded note for the approvers of an own operation.
	CommentHeader = "countersign-comment"
	// AddressHeader holds the address of the gateway's caller. It is believed only from the gateway.
	AddressHeader = "countersign-address"
)

// A Method is an RPC with its declaration. Exactly one of Operation, Open and Internal is set.
type Method struct {
	Descriptor protoreflect.MethodDescriptor
	// Path is the name on the wire: "/countersign.identity.v1.UserService/CreateUser".
	Path string
	// Service is the service that implements it, such as Identity.
	Service string
	// Params are the request's fields that a caller can set, without the update mask.
	Params []Param

	Operation *optionsv1.Operation
	Open      bool
	Internal  []string
}

// Methods returns every RPC of the API, ordered by path. It fails if one is not properly declared.
func Methods() ([]Method, error) {
	var (
		methods []Method
		errs    []error
	)
	protoregistry.GlobalFiles.RangeFiles(func(file protoreflect.FileDescriptor) bool {
		if !strings.HasPrefix(string(file.Package()), "countersign.") {
			return true
		}
		for service := range each(file.Services()) {
			for descriptor := range each(service.Methods()) {
				m, err := Declared(descriptor)
				methods, errs = append(methods, m), append(errs, err)
			}
		}
		return true
	})
	slices.SortFunc(methods, func(a, b Method) int { return strings.Compare(a.Path, b.Path) })
	return methods, errors.Join(errs...)
}

// Declared reads one RPC's declaration.
func Declared(d protoreflect.MethodDescriptor) (Method, error) {
	m := Method{
		Descriptor: d,
		Path:       fmt.Sprintf("/%s/%s", d.Parent().FullName(), d.Name()),
		Service:    string(d.ParentFile().Package().Parent().Name()),
		Params:     slices.DeleteFunc(Fields(d.Input()), func(p Param) bool { return p.OutputOnly }),
		Operation:  option[*optionsv1.Operation](d, optionsv1.E_Operation),
		Open:       option[string](d, optionsv1.E_Open) != "",
		Internal:   option[[]string](d, optionsv1.E_Internal),
	}
	if err := m.verify(); err != nil {
		return m, fmt.Errorf("%s: %w", m.Path, err)
	}
	return m, nil
}

func (m Method) verify() error {
	kinds := []bool{m.Operation != nil, m.Open, len(m.Internal) > 0}
	if len(slices.DeleteFunc(kinds, func(set bool) bool { return !set })) != 1 {
		return errors.New("declare it with exactly one of the options operation, open and internal")
	}
	switch op := m.Operation; {
	case op == nil:
		return nil
	case op.GetName() == "":
		return errors.New("its operation has no name")
	case op.GetReadOnly() != (op.GetGuardRail() == optionsv1.GuardRail_GUARD_RAIL_UNSPECIFIED):
		return errors.New("declare it read_only, or classify it with a guard_rail (GUARD_RAIL_NONE if it needs none)")
	case m.Descriptor.IsStreamingClient():
		return errors.New("an operation takes one request, so that an approval covers all of it")
	}
	if fields := m.Descriptor.Input().Fields(); fields.ByName(maskField) != nil && (fields.ByNumber(1) == nil || !isNested(fields.ByNumber(1))) {
		return errors.New("an update has its resource in field 1")
	}
	seen := map[string]bool{}
	for _, p := range m.Params {
		if !p.bindable() || seen[p.Name] {
			return fmt.Errorf("an approval cannot be bound to the field %s: give it a simple type and a name of its own", p.Name)
		}
		if p.Options.GetProof() && !p.Options.GetSecret() {
			return fmt.Errorf("the field %s is a proof: declare it secret too", p.Name)
		}
		seen[p.Name] = true
	}
	return nil
}

// NewRequest returns an empty request of the method.
func (m Method) NewRequest() proto.Message { return newMessage(m.Descriptor.Input()) }

// NewResponse returns an empty response of the method.
func (m Method) NewResponse() proto.Message { return newMessage(m.Descriptor.Output()) }

func newMessage(d protoreflect.MessageDescriptor) proto.Message {
	t, err := protoregistry.GlobalTypes.FindMessageByName(d.FullName())
	if err != nil {
		panic(err) // Generated code registers a message's type together with its descriptor.
	}
	return t.New().Interface()
}

// option returns the value of one of d's options, or the zero T.
func option[T any](d protoreflect.Descriptor, extension protoreflect.ExtensionType) T {
	value, _ := proto.GetExtension(d.Options(), extension).(T)
	return value
}

// each ranges over one of protoreflect's lists.
func each[T any](list interface {
	Len() int
	Get(i int) T
},
) func(yield func(T) bool) {
	return func(yield func(T) bool) {
		for i := range list.Len() {
			if !yield(list.Get(i)) {
				return
			}
		}
	}
}
