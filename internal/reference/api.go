package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"buf.build/gen/go/bufbuild/protovalidate/protocolbuffers/go/buf/validate"
	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
)

// types are the messages and enums that the page has named so far, by their headings.
type types map[string]protoreflect.Descriptor

func writeAPI(p *page) error {
	comments, err := api.ReadComments()
	if err != nil {
		return err
	}
	methods, err := api.Methods()
	if err != nil {
		return err
	}
	p.say("# The API")
	p.say("Every public RPC, with its JSON route and its messages. Full names start with `countersign.`, and " +
		"[proto/](../../proto/countersign) has each field's limits. A server describes itself by gRPC reflection and at `/openapi.json`.")
	p.say("Send a session's token or a client's API key as `authorization: Bearer TOKEN`. JSON has the field names given here. " +
		"An error carries a [reason](reasons.md). The [walkthrough](../walkthrough.md#with-curl) has examples.")

	named, rows := types{}, map[string][][]string{}
	services := types{}
	for _, m := range slices.DeleteFunc(methods, func(m api.Method) bool { return len(m.Internal) > 0 }) {
		d := m.Descriptor
		answer, about := named.link(d.Output()), comments.On(d)
		if d.IsStreamingServer() {
			answer = "a stream of " + answer
		}
		if m.Operation != nil {
			about += " Its operation is " + code(m.Operation.GetName()) + ". " + access(m)
		}
		service := heading(d.Parent())
		services[service] = d.Parent()
		rows[service] = append(rows[service], []string{code(string(d.Name())), route(d), named.link(d.Input()) + " → " + answer, about})
	}
	p.say("## Services")
	var index [][]string
	for _, name := range slices.Sorted(maps.Keys(services)) {
		index = append(index, []string{link(name, name), comments.On(services[name])})
	}
	p.table(index, "Service", "Has")
	for _, name := range slices.Sorted(maps.Keys(services)) {
		p.say("### %s", name)
		p.table(rows[name], "RPC", "Route", "Messages", "Does")
	}
	p.say("## Messages and enums")
	for _, name := range slices.Sorted(maps.Keys(named)) {
		named.write(p, named[name], comments)
	}
	return nil
}

// access says who may run an operation.
func access(m api.Method) string {
	who := "Needs `root_access`"
	switch permissions := m.Operation.GetPermissions(); {
	case slices.Equal(permissions, []string{"any"}):
		who = "Needs any permission"
	case len(permissions) > 0:
		who = "Needs " + code(permissions...)
	}
	if m.Operation.GetSelfService() {
		who += ", except on one's own account"
	}
	if m.Operation.GetTenants() {
		who += "; open to tenants"
	}
	return who + "."
}

func route(d protoreflect.MethodDescriptor) string {
	rule, _ := proto.GetExtension(d.Options(), annotations.E_Http).(*annotations.HttpRule)
	var routes []string
	for _, r := range append([]*annotations.HttpRule{rule}, rule.GetAdditionalBindings()...) {
		for verb, path := range map[string]string{"GET": r.GetGet(), "POST": r.GetPost(), "PUT": r.GetPut(), "PATCH": r.GetPatch(), "DELETE": r.GetDelete()} {
			if body := r.GetBody(); path != "" && body != "" && body != "*" {
				routes = append(routes, code(verb+" "+path)+" with "+code(body)+" as the body")
			} else if path != "" {
				routes = append(routes, code(verb+" "+path))
			}
		}
	}
	return cmp.Or(strings.Join(routes, "; "), "gRPC only")
}

func heading(d protoreflect.Descriptor) string {
	return strings.TrimPrefix(string(d.FullName()), "countersign.")
}

// link names a type, and adds it to the page together with the types that it holds.
func (t types) link(d protoreflect.Descriptor) string {
	if heading(d) == string(d.FullName()) {
		return code(heading(d)) // It is one of Google's.
	}
	if t[heading(d)] == nil {
		t[heading(d)] = d
		if message, ok := d.(protoreflect.MessageDescriptor); ok {
			for i := range message.Fields().Len() {
				t.of(message.Fields().Get(i))
			}
		}
	}
	return link(string(d.Name()), heading(d))
}

func (t types) of(field protoreflect.FieldDescriptor) string {
	name := field.Kind().String()
	switch {
	case field.IsMap():
		return fmt.Sprintf("map of %s to %s", t.of(field.MapKey()), t.of(field.MapValue()))
	case field.Message() != nil:
		name = t.link(field.Message())
	case field.Enum() != nil:
		name = t.link(field.Enum())
	}
	if field.IsList() {
		return "list of " + name
	}
	return name
}

func (t types) write(p *page, d protoreflect.Descriptor, comments api.Comments) {
	p.say("### %s", heading(d))
	p.say("%s", comments.On(d))
	var rows [][]string
	switch d := d.(type) {
	case protoreflect.EnumDescriptor:
		for i := range d.Values().Len() {
			rows = append(rows, []string{code(string(d.Values().Get(i).Name())), comments.On(d.Values().Get(i))})
		}
		p.table(rows, "Value", "Meaning")
	case protoreflect.MessageDescriptor:
		for i := range d.Fields().Len() {
			field := d.Fields().Get(i)
			rows = append(rows, []string{code(string(field.Name())), t.of(field) + traits(field), comments.On(field)})
		}
		p.table(rows, "Field", "Type", "Meaning")
	}
}

func traits(field protoreflect.FieldDescriptor) (list string) {
	if rules, _ := proto.GetExtension(field.Options(), validate.E_Field).(*validate.FieldRules); rules.GetRequired() {
		list += ", required"
	}
	behaviors, _ := proto.GetExtension(field.Options(), annotations.E_FieldBehavior).([]annotations.FieldBehavior)
	if slices.Contains(behaviors, annotations.FieldBehavior_OUTPUT_ONLY) {
		list += ", output only"
	}
	if options, _ := proto.GetExtension(field.Options(), optionsv1.E_Field).(*optionsv1.Field); options.GetSecret() {
		list += ", secret"
	}
	return list
}
