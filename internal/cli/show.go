package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
)

func entryFields(m api.Method) []api.Param { return api.Visible(m.Entries().Descriptor().Message()) }

func listFlags(m api.Method) []flag {
	return slices.Concat(requestFlags(m.WithoutPaging()), filterFlags(filterFields(m)), viewFlags())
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
	request, err := newRequest(m.WithoutPaging(), in.values)
	if err != nil {
		return err
	}
	api.SetFilter(request, filter)
	response := m.NewResponse()
	if err := api.AllPages(request, response, func(page proto.Message) error { return in.call(ctx, m, request, page) }); err != nil {
		return err
	}
	in.printWarnings(response)
	if in.on(jsonFlag) {
		return in.printJSON(response)
	}

	entries := m.Entries().Messages(response)
	for _, entry := range entries {
		in.printWarnings(entry)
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

// get runs a command that reads one thing.
func (in *invocation) get(ctx context.Context, m api.Method) error {
	fields := api.Visible(m.Descriptor.Output())
	picked, err := in.pickedFields(fields)
	if err != nil {
		return err
	}
	filter, err := newFilter(filterFields(m), in.values)
	if err != nil {
		return err
	}
	response, err := in.submit(ctx, m)
	if err != nil {
		return err
	}
	switch selected, err := selects(filter, fields, response); {
	case err != nil:
		return err
	case !selected && in.on(jsonFlag):
		fmt.Fprintln(in.Stdout, "{}")
	case !selected:
		fmt.Fprintln(in.Stdout, countLine(0, true))
	case in.on(jsonFlag):
		return in.printJSON(response)
	default:
		printInstance(in.Stdout, orElse(picked, fields), response)
	}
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
