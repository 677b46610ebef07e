package console

import (
	"net/url"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
)

// call sends a method the request that has these parameters.
func (v *visit) call(m api.Method, values map[string]string) (proto.Message, error) {
	request, err := m.Build(values)
	if err != nil {
		return nil, err
	}
	response := m.NewResponse()
	return response, v.conn.Invoke(v.ctx, m.Path, request, response)
}

// maxListed bounds what one page view reads of a list.
const maxListed = 20_000

// listAll fills response with every page of a List.
func (v *visit) listAll(method, filter string, response proto.Message) error {
	request := v.methods[method].NewRequest()
	api.SetFilter(request, filter)
	return api.AllPages(request, response, func(page proto.Message) error {
		err := v.conn.Invoke(v.ctx, method, request, page)
		if counted, ok := page.(interface{ GetTotalSize() int32 }); ok && counted.GetTotalSize() > maxListed {
			return reason.InvalidArgument.Errorf("%d entries are too many to sort; narrow the search, as with -vserver NAME", counted.GetTotalSize())
		}
		return err
	})
}

// keysOf returns what identifies a resource, for an address. It takes nil.
func keysOf(resource proto.Message) url.Values {
	keys := url.Values{}
	if resource == nil {
		return keys
	}
	for _, p := range api.Fields(resource.ProtoReflect().Descriptor()) {
		if p.Options.GetKey() && p.Text(resource) != "" {
			keys.Set(p.Name, p.Text(resource))
		}
	}
	return keys
}

// lookUp reads, with a Get or a List, the resource whose keys are in the address.
func (v *visit) lookUp(m api.Method) (proto.Message, error) {
	keys := map[string]string{}
	for _, p := range api.Fields(resourceOf(m)) {
		if value := v.query(p.Name); p.Options.GetKey() && value != "" {
			keys[p.Name] = value
		}
	}
	if !m.IsList() {
		return v.call(m, keys)
	}
	response, err := v.call(m, map[string]string{"filter": query.Format(keys)})
	if err != nil {
		return nil, err
	}
	if entries := m.Entries().Messages(response); len(entries) > 0 {
		return entries[0], nil
	}
	return nil, reason.NotFound.Errorf("there is no such entry; it may have been deleted")
}

// resourceOf returns the kind of message that a Get or a List shows.
func resourceOf(m api.Method) protoreflect.MessageDescriptor {
	if m.IsList() {
		return m.Entries().Descriptor().Message()
	}
	return m.Descriptor.Output()
}

// readerOf returns the method that shows what an update changes: its Get, or failing that its List.
func (c *Console) readerOf(update api.Method) (reader api.Method) {
	resource := update.Descriptor.Input().Fields().ByNumber(1).Message()
	for _, m := range c.config.Methods {
		isGet := strings.HasPrefix(string(m.Descriptor.Name()), "Get")
		if resourceOf(m) == resource && (isGet || m.IsList() && reader.Path == "") {
			reader = m
		}
	}
	return reader
}

// peek returns what a Get without parameters answers. It returns nil if the user may not read that or the call fails,
// so it suits only what a page can do without.
func peek[T proto.Message](v *visit, method string) (answer T) {
	if !v.may(method, false) {
		return answer
	}
	if response, err := v.call(v.methods[method], nil); err == nil {
		answer, _ = response.(T)
	}
	return answer
}
