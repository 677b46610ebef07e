package ontap

import (
	"context"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
)

const systemDefined = "system_defined"

// get shows one record.
func (r resource) get(ctx context.Context, c *call) (object, error) {
	show, err := r.view(c.options)
	if err != nil {
		return nil, err
	}
	key, err := c.pathKey(ctx)
	if err != nil {
		return nil, err
	}
	message, err := c.invoke(ctx, r.getRPC, map[string]string{r.key: key})
	if err != nil {
		return nil, err
	}
	return show(r.fields.read(message)), nil
}

// pathKey returns the key of the one record that the URL names.
func (c *call) pathKey(ctx context.Context) (string, error) {
	if err := c.options.refuseFilters(); err != nil {
		return "", err
	}
	return c.request.PathValue("key"), c.checkPathOwner(ctx)
}

// list shows a page of a collection.
func (r resource) list(ctx context.Context, c *call) (object, error) {
	show, err := r.view(c.options)
	if err != nil {
		return nil, err
	}
	records, err := r.selected(ctx, c)
	if err != nil {
		return nil, err
	}
	pageLinks := links(c.request.URL.RequestURI())
	if wanted := c.options.returnRecords; wanted != nil && !*wanted {
		return object{"num_records": len(records), "_links": pageLinks}, nil
	}
	records, after, err := r.page(records, c.options)
	if err != nil {
		return nil, err
	}
	if after != "" {
		next := c.request.URL.Query()
		next.Set(afterOption, after)
		pageLinks["next"] = object{"href": r.path + "?" + next.Encode()}
	}
	shown := make([]object, len(records))
	for i, rec := range records {
		shown[i] = show(rec)
	}
	return object{"records": shown, "num_records": len(shown), "_links": pageLinks}, nil
}

// selected returns the records that the caller may see and that meet the
// filters. Every collection is small, and an order needs all of it.
func (r resource) selected(ctx context.Context, c *call) ([]record, error) {
	m := c.methods[r.listRPC]
	request, response := m.NewRequest(), m.NewResponse()
	if err := api.AllPages(request, response, func(page proto.Message) error { return c.conn.Invoke(ctx, m.Path, request, page) }); err != nil {
		return nil, err
	}
	var records []record
	for _, message := range m.Entries().Messages(response) {
		records = append(records, r.fields.read(message))
	}
	if r.narrow != nil {
		records = r.narrow(c, records)
	}
	for name, expressions := range c.options.filters {
		for _, expression := range expressions {
			meets, err := r.fields.filter(name, expression)
			if err != nil {
				return nil, err
			}
			records = slices.DeleteFunc(records, func(rec record) bool { return !meets(rec) })
		}
	}
	return records, nil
}

// filter reads a URL's parameter as a term of the query language.
func (f fields) filter(name, expression string) (meets func(record) bool, err error) {
	if name, err = f.find(name); err != nil {
		return nil, err
	}
	if strings.TrimPrefix(expression, "!") == "null" {
		expression = strings.Replace(expression, "null", "-", 1)
	}
	term := query.FieldName(name)
	schema := query.Schema{term: f[name].Field()}
	q, err := query.ParseExpression(term, expression)
	if err == nil {
		err = q.Validate(schema)
	}
	if err != nil {
		return nil, reason.Invalid(name, "%v", err)
	}
	return func(r record) bool { return q.Selects(schema, record{term: r[name]}) }, nil
}

func (r record) isGuardRail() bool { return r.text(systemDefined) == "true" }

// oneRuleEach leaves an operation its rule, or else a guard rail that always holds it, unless guard
// rails are asked for. Clients fail on two records, and take any one as the protection that they want.
func oneRuleEach(c *call, rules []record) []record {
	if c.options.filters.Has(systemDefined) {
		return rules
	}
	alwaysHeld := map[string]bool{}
	for _, m := range c.methods {
		if m.Operation.GetGuardRail() == optionsv1.GuardRail_GUARD_RAIL_ALWAYS {
			alwaysHeld[m.Operation.GetName()] = true
		}
	}
	rules = slices.DeleteFunc(rules, func(r record) bool { return r.isGuardRail() && !alwaysHeld[r.text("operation")] })
	// The service lists a guard rail straight after its operation's rule.
	return slices.CompactFunc(rules, func(a, b record) bool { return a.text("operation") == b.text("operation") })
}
