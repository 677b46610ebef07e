package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
)

// The fields of a List RPC's request and answer.
const (
	pageSizeField  = "page_size"
	pageTokenField = "page_token"
	filterField    = "filter"
	nextPageField  = "next_page_token"
)

func isList(m api.Method) bool {
	return m.Descriptor.Input().Fields().ByName(filterField) != nil && m.Descriptor.Output().Fields().ByName(nextPageField) != nil
}

// entriesField returns the field of a List's answer that holds the entries, which is its first.
func entriesField(m api.Method) protoreflect.FieldDescriptor {
	return m.Descriptor.Output().Fields().Get(0)
}

func entryFields(m api.Method) []api.Param { return visibleFields(entriesField(m).Message()) }

// withoutPaging returns a List as users see it: without the parameters that the command line fills in.
func withoutPaging(m api.Method) api.Method {
	m.Params = slices.DeleteFunc(slices.Clone(m.Params), func(p api.Param) bool {
		return slices.Contains([]protoreflect.Name{pageSizeField, pageTokenField, filterField}, p.Descriptor().Name())
	})
	return m
}

// filterFields returns the fields of a List's entries that can be flags.
func filterFields(m api.Method) []api.Param {
	return slices.DeleteFunc(entryFields(m), func(p api.Param) bool { return hasParam(withoutPaging(m).Params, p.Name) })
}

func listFlags(m api.Method) []flag {
	flags := requestFlags(withoutPaging(m))
	for _, p := range filterFields(m) {
		f := paramFlag(p)
		f.required = false
		if len(f.choices) == 0 {
			f.value = "QUERY"
		}
		flags = append(flags, f)
	}
	return append(flags, viewFlags()...)
}

// list runs a show command that has a List RPC.
func (in *invocation) list(ctx context.Context, m api.Method) error {
	fields := entryFields(m)
	picked, err := in.pickedFields(fields)
	if err != nil {
		return err
	}
	filter, err := newFilter(filterFields(m), in.values)
	if err != nil {
		return err
	}
	request, err := newRequest(withoutPaging(m), in.values)
	if err != nil {
		return err
	}
	request.ProtoReflect().Set(m.Descriptor.Input().Fields().ByName(filterField), protoreflect.ValueOfString(filter))
	response := m.NewResponse()
	if err := allPages(request, response, func(page proto.Message) error { return in.call(ctx, m, request, page) }); err != nil {
		return err
	}
	in.printWarnings(response)
	if in.on(jsonFlag) {
		return in.printJSON(response)
	}

	var entries []proto.Message
	for list, i := response.ProtoReflect().Get(entriesField(m)).List(), 0; i < list.Len(); i++ {
		entries = append(entries, list.Get(i).Message().Interface())
		in.printWarnings(entries[i])
	}
	byKey := slices.ContainsFunc(fields, func(p api.Param) bool { return p.Options.GetKey() && in.values[p.Name] != "" })
	switch {
	case len(entries) == 0:
	case byKey && len(entries) == 1 && picked == nil:
		printInstance(in.Stdout, fields, entries[0])
		return nil
	case in.on(instanceFlag):
		for _, entry := range entries {
			printInstance(in.Stdout, orElse(picked, fields), entry)
			fmt.Fprintln(in.Stdout)
		}
	default:
		columns := slices.DeleteFunc(slices.Clone(fields), func(p api.Param) bool { return !p.Options.GetColumn() })
		printTable(in.Stdout, orElse(picked, orElse(columns, fields)), entries)
	}
	fmt.Fprintln(in.Stdout, countLine(len(entries), filter != ""))
	return nil
}

// allPages merges every page of a List into response. Before each fetch it sets the paging fields of request.
func allPages(request, response proto.Message, fetch func(page proto.Message) error) error {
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

// get runs a command that reads one thing.
func (in *invocation) get(ctx context.Context, m api.Method) error {
	fields := visibleFields(m.Descriptor.Output())
	picked, err := in.pickedFields(fields)
	if err != nil {
		return err
	}
	response, err := in.submit(ctx, m)
	if err != nil {
		return err
	}
	if in.on(jsonFlag) {
		return in.printJSON(response)
	}
	printInstance(in.Stdout, orElse(picked, fields), response)
	return nil
}

// stream prints a stream's messages until it ends or the user interrupts it.
func (in *invocation) stream(ctx context.Context, m api.Method) error {
	request, err := newRequest(m, in.values)
	if err != nil {
		return err
	}
	response := m.NewResponse()
	err = in.seeThrough(ctx, func() error {
		return in.receive(in.commented(ctx, m), m.Path, request, response, func() (bool, error) {
			if in.on(jsonFlag) {
				return false, in.printJSON(response)
			}
			_, err := fmt.Fprintln(in.Stdout, summarize(response))
			return false, err
		})
	})
	if errors.Is(ctx.Err(), context.Canceled) {
		return nil
	}
	return err
}

// pickedFields returns the keys and the fields that -fields names, or nil without that flag.
func (in *invocation) pickedFields(fields []api.Param) ([]api.Param, error) {
	wanted := text.SplitList(in.values[fieldsFlag])
	if len(wanted) == 0 {
		return nil, nil
	}
	var (
		picked []api.Param
		names  []string
	)
	for _, p := range fields {
		if names = append(names, p.Name); p.Options.GetKey() {
			picked = append(picked, p)
		}
	}
	for _, word := range wanted {
		name, err := text.Expand(query.FieldName(text.Plain(word)), names)
		if err != nil {
			return nil, usagef("-fields: %v", err)
		}
		if !hasParam(picked, name) {
			picked = append(picked, fields[slices.Index(names, name)])
		}
	}
	return picked, nil
}

func hasParam(params []api.Param, name string) bool {
	return slices.ContainsFunc(params, func(p api.Param) bool { return p.Name == name })
}

func orElse(fields, fallback []api.Param) []api.Param {
	if len(fields) == 0 {
		return fallback
	}
	return fields
}
