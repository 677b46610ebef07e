package ontap

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

// An order is the fields that records are sorted by.
type order []sortField

type sortField struct {
	name       string
	kind       query.Type
	descending bool
}

// A position is a record's value of each field of an order, as text that sorts as the value does.
type position []string

// page sorts records and returns those that were asked for. If more follow, after is the position
// of the last, so that records that come and go between pages make no other repeat or vanish.
func (r resource) page(records []record, o options) (page []record, after string, err error) {
	by, err := r.order(o.orderBy)
	if err != nil {
		return nil, "", err
	}
	if o.after != "" {
		var last position
		decoded, err := base64.RawURLEncoding.DecodeString(o.after)
		if err != nil || json.Unmarshal(decoded, &last) != nil || len(last) != len(by) {
			return nil, "", reason.Invalid(afterOption, "it is not from the link to a next page; start again without it")
		}
		records = slices.DeleteFunc(records, func(rec record) bool { return by.compare(by.position(rec), last) <= 0 })
	}
	slices.SortFunc(records, func(a, b record) int { return by.compare(by.position(a), by.position(b)) })
	if len(records) <= o.maxRecords {
		return records, "", nil
	}
	encoded, err := json.Marshal(by.position(records[o.maxRecords-1]))
	return records[:o.maxRecords], base64.RawURLEncoding.EncodeToString(encoded), err
}

// order reads items such as "create_time desc", and ends with what tells any two records apart.
func (r resource) order(items []string) (order, error) {
	items = append(slices.Clone(items), r.key)
	if _, isRule := r.fields[systemDefined]; isRule {
		items = append(items, systemDefined)
	}
	var by order
	for _, item := range items {
		written, direction, _ := strings.Cut(text.Words(item), " ")
		name, err := r.fields.find(written)
		if err != nil {
			return nil, err
		}
		if !slices.Contains([]string{"", "asc", "desc"}, direction) {
			return nil, reason.Invalid("order_by", "%s is neither asc nor desc", text.Excerpt(direction))
		}
		if !slices.ContainsFunc(by, func(f sortField) bool { return f.name == name }) {
			by = append(by, sortField{name, r.fields[name].Field().Type, direction == "desc"})
		}
	}
	return by, nil
}

func (o order) position(r record) position {
	p := make(position, len(o))
	for i, f := range o {
		switch p[i] = r.text(f.name); f.kind {
		case query.Integer:
			p[i] = fmt.Sprintf("%20s", p[i])
		case query.Duration:
			d, _ := units.ParseDuration(p[i]) // One that is unset sorts as zero.
			p[i] = fmt.Sprintf("%20d", int64(d))
		default:
		}
	}
	return p
}

func (o order) compare(a, b position) int {
	for i, f := range o {
		if c := strings.Compare(a[i], b[i]); c != 0 && f.descending {
			return -c
		} else if c != 0 {
			return c
		}
	}
	return 0
}
