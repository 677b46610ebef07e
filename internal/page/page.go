// Package page filters and pages every List RPC.
//
// A page token is the position of the last item returned, so items that come
// and go between pages make no other item repeat or vanish.
package page

import (
	"encoding/base64"
	"iter"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
)

const (
	// DefaultSize is that of a page for which none is asked.
	DefaultSize = 100
	// maxBytes ends a page early, well within the 4 MiB that gRPC clients accept by default.
	maxBytes = 2 << 20
	// tokenMark tells a token from other text that happens to decode.
	tokenMark = "after:"
)

// A Request is any List RPC's request.
type Request interface {
	GetPageSize() int32
	GetPageToken() string
	GetFilter() string
}

// A Page collects the answer to a Request.
type Page[T proto.Message] struct {
	Items []T
	// Next is the token of the next page, or empty.
	Next string
	// Total counts the items that meet the filter. Only Of sets it.
	Total int32
	// After is the position after which the page starts.
	After string

	size, bytes int
	last        string
	filter      query.Query
	schema      query.Schema
	filtered    []api.Param
}

// New returns an empty page, for a caller that reads its items from After on.
func New[T proto.Message](request Request) (*Page[T], error) {
	p := &Page[T]{size: int(request.GetPageSize())}
	if p.size <= 0 {
		p.size = DefaultSize
	}
	if token := request.GetPageToken(); token != "" {
		decoded, err := base64.RawURLEncoding.DecodeString(token)
		after, marked := strings.CutPrefix(string(decoded), tokenMark)
		if err != nil || !marked {
			return nil, reason.Invalid("page_token", "it is not a next_page_token; start again without it")
		}
		p.After = after
	}
	var item T
	params := api.Fields(item.ProtoReflect().Descriptor())
	p.schema = api.Schema(params)
	var err error
	if p.filter, err = Query("filter", request.GetFilter(), p.schema); err != nil {
		return nil, err
	}
	fields := p.filter.Fields()
	p.filtered = slices.DeleteFunc(params, func(param api.Param) bool { return !slices.Contains(fields, param.Name) })
	return p, nil
}

// Query parses and validates the query in a request's field.
func Query(field, source string, schema query.Schema) (query.Query, error) {
	q, err := query.Parse(source)
	if err == nil {
		err = q.Validate(schema)
	}
	if err != nil {
		return q, reason.InvalidQuery.Errorf("%s: %v", field, err).With(reason.KeyField, field)
	}
	return q, nil
}

// Of returns the requested page of records, which come in the order of their
// positions. show turns a record into the message that is filtered and returned.
func Of[R any, T proto.Message](request Request, records iter.Seq2[string, R], show func(R) T) (*Page[T], error) {
	p, err := New[T](request)
	if err != nil {
		return nil, err
	}
	for position, record := range records {
		wanted := (position > p.After || request.GetPageToken() == "") && p.Next == ""
		if !wanted && p.filter.Empty() {
			p.Total++
		} else if item := show(record); p.Selects(item) {
			p.Total++
			if wanted {
				p.add(position, item)
			}
		}
	}
	return p, nil
}

// Where returns the records that keep accepts.
func Where[R any](records iter.Seq2[string, R], keep func(R) bool) iter.Seq2[string, R] {
	return func(yield func(string, R) bool) {
		for position, record := range records {
			if keep(record) && !yield(position, record) {
				return
			}
		}
	}
}

// Offer adds item if it meets the filter, and reports whether the page wants more.
func (p *Page[T]) Offer(position string, item T) bool {
	if p.Selects(item) {
		p.add(position, item)
	}
	return p.Next == ""
}

func (p *Page[T]) add(position string, item T) {
	if len(p.Items) == p.size || p.bytes > maxBytes {
		p.Next = base64.RawURLEncoding.EncodeToString([]byte(tokenMark + p.last))
		return
	}
	p.Items, p.last, p.bytes = append(p.Items, item), position, p.bytes+proto.Size(item)
}

// Selects reports whether item meets the filter.
func (p *Page[T]) Selects(item T) bool {
	record := make(map[string][]string, len(p.filtered))
	for _, param := range p.filtered {
		record[param.Name] = param.Values(item)
	}
	return p.filter.Selects(p.schema, record)
}
