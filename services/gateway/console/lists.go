package console

import (
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
)

const pageSize = 50

func (v *visit) fillList(view *panelView, p panel, m api.Method) error {
	view.Forms, view.Searchable = v.formLinks(p.forms, p.own, nil, v.r.URL.Path), p.search != ""
	filter := p.filter
	if p.own {
		filter = "-username " + query.Quote(v.username())
	} else if view.Searchable {
		view.Search = strings.TrimSpace(v.query("q"))
		filter += " " + searchFilter(p.search, view.Search)
	}
	response, entries, err := v.readPage(p, m, filter, v.query(view.ID))
	if err != nil {
		return err
	}
	if view.Empty = p.empty; view.Search != "" {
		view.Empty = "Nothing matches. Search for a word, or with a query such as -" + p.search + " a*."
	}
	if len(entries) > 0 {
		view.Table, view.Empty = v.entryTable(p, m, entries), ""
	}
	if counted, ok := response.(interface{ GetTotalSize() int32 }); ok && counted.GetTotalSize() > pageSize {
		view.Count = strconv.Itoa(int(counted.GetTotalSize())) + " in all"
	}
	if paged, ok := response.(interface{ GetNextPageToken() string }); ok && paged.GetNextPageToken() != "" {
		view.Next = v.withQuery(view.ID, paged.GetNextPageToken())
	}
	if v.query(view.ID) != "" {
		view.First = v.withQuery(view.ID, "")
	}
	return nil
}

func (v *visit) readPage(p panel, m api.Method, filter, token string) (response proto.Message, entries []proto.Message, err error) {
	if p.latest == "" {
		if response, err = v.call(m, map[string]string{"filter": filter, "page-size": strconv.Itoa(pageSize), "page-token": token}); err != nil {
			return nil, nil, err
		}
		return response, m.Entries().Messages(response), nil
	}
	response = m.NewResponse()
	if err := v.listAll(m.Path, filter, response); err != nil {
		return nil, nil, err
	}
	entries, when := m.Entries().Messages(response), pick(api.Visible(resourceOf(m)), []string{p.latest})[0]
	slices.SortFunc(entries, func(a, b proto.Message) int { return cellOf(when, b).Time.Compare(cellOf(when, a).Time) })
	return response, entries[:min(len(entries), pageSize)], nil
}

// searchFilter takes a query as it is, and looks for anything else inside a field.
func searchFilter(field, search string) string {
	if search == "" || strings.HasPrefix(search, "-") {
		return search
	}
	isSyntax := func(r rune) bool { return strings.ContainsRune(" \"|,*", r) }
	return "-" + field + " *" + strings.Join(strings.FieldsFunc(search, isSyntax), "*") + "*"
}

func (v *visit) entryTable(p panel, m api.Method, entries []proto.Message) *table {
	fields := api.Visible(m.Entries().Descriptor().Message())
	columns := pick(fields, p.fields)
	if len(p.fields) == 0 {
		columns = slices.DeleteFunc(slices.Clone(fields), func(f api.Param) bool { return !f.Options.GetColumn() })
	}
	t := tableOf(columns, entries)
	for i, entry := range entries {
		if p.detail != "" {
			t.Rows[i].URL = p.detail + "?" + keysOf(entry).Encode()
		} else {
			t.Rows[i].Forms = v.formLinks(p.entryForms, p.own, entry, v.r.URL.Path)
			t.HasForms = t.HasForms || len(t.Rows[i].Forms) > 0
		}
	}
	return t
}
