package api

import (
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// The fields of a List RPC's request and answer.
const (
	pageSizeField  = "page_size"
	pageTokenField = "page_token"
	filterField    = "filter"
	nextPageField  = "next_page_token"
)

// IsList reports whether the method filters and pages.
func (m Method) IsList() bool {
	return m.Descriptor.Input().Fields().ByName(filterField) != nil && m.Descriptor.Output().Fields().ByName(nextPageField) != nil
}

// Entries returns the field of a List's answer that holds the entries, which is its first.
func (m Method) Entries() Param {
	return Param{Path: []protoreflect.FieldDescriptor{m.Descriptor.Output().Fields().Get(0)}}
}

// WithoutPaging returns a List as users see it: without the parameters that a program fills in.
func (m Method) WithoutPaging() Method {
	m.Params = slices.DeleteFunc(slices.Clone(m.Params), func(p Param) bool {
		return slices.Contains([]protoreflect.Name{pageSizeField, pageTokenField, filterField}, p.Descriptor().Name())
	})
	return m
}

// SetFilter gives a List's request its filter.
func SetFilter(request proto.Message, filter string) {
	asked := request.ProtoReflect()
	asked.Set(asked.Descriptor().Fields().ByName(filterField), protoreflect.ValueOfString(filter))
}

// AllPages merges every page of a List into response. Before each fetch it sets the paging fields of request.
func AllPages(request, response proto.Message, fetch func(page proto.Message) error) error {
	asked, merged := request.ProtoReflect(), response.ProtoReflect()
	next := merged.Descriptor().Fields().ByName(nextPageField)
	asked.Set(asked.Descriptor().Fields().ByName(pageSizeField), protoreflect.ValueOfInt32(1000))
	for {
		page := merged.New()
		if err := fetch(page.Interface()); err != nil {
			return err
		}
		proto.Merge(response, page.Interface())
		if !page.Has(next) {
			merged.Clear(next)
			return nil
		}
		asked.Set(asked.Descriptor().Fields().ByName(pageTokenField), page.Get(next))
	}
}
