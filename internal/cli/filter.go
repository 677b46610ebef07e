package cli

import (
	"errors"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
)

// filterFields returns the fields of a show command's entries that can be filters.
func filterFields(m api.Method) []api.Param {
	switch {
	case m.IsList():
		return slices.DeleteFunc(entryFields(m), func(p api.Param) bool { return hasParam(m.WithoutPaging().Params, p.Name) })
	case strings.HasSuffix(m.Operation.GetName(), " show"):
		return slices.DeleteFunc(api.Visible(m.Descriptor.Output()), func(p api.Param) bool {
			return hasParam(m.Params, p.Name) || p.Name == clusterFlag
		})
	default:
		return nil
	}
}

func filterFlags(fields []api.Param) []flag {
	var flags []flag
	for _, p := range fields {
		f := paramFlag(p)
		f.required = false
		if len(f.choices) == 0 {
			f.value = "QUERY"
		}
		flags = append(flags, f)
	}
	return flags
}

// selects applies a filter to the one entry of a show command that has no List RPC to do it.
func selects(filter string, fields []api.Param, entry proto.Message) (bool, error) {
	q, err := query.Parse(filter)
	if err != nil {
		return false, err
	}
	record := map[string][]string{}
	for _, p := range fields {
		record[p.Name] = p.Values(entry)
	}
	return q.Selects(api.Schema(fields), record), nil
}

// newFilter returns the query that the flags of a show command stand for.
func newFilter(fields []api.Param, values map[string]string) (string, error) {
	var terms []string
	for _, p := range fields {
		value, given := values[p.Name]
		if !given {
			continue
		}
		if p.Field().Type == query.Duration {
			value = strings.ReplaceAll(strings.ToLower(value), api.ZeroDuration, "0")
		}
		term := "-" + p.Name + " " + expression(value)
		q, err := query.Parse(term)
		if err == nil {
			err = q.Validate(api.Schema([]api.Param{p}))
		}
		if fault := (*query.Error)(nil); errors.As(err, &fault) {
			return "", usagef("-%s: %s", p.Name, fault.Message)
		}
		terms = append(terms, term)
	}
	return strings.Join(terms, " "), nil
}

// expression turns a flag's value into an expression of the query language. The
// shell has eaten the quotes around text with spaces, so they are put back. A
// value that still has quotes is taken to be written in the language already.
func expression(value string) string {
	if isUnset(value) {
		return "-"
	}
	if strings.Contains(text.Plain(value), `"`) {
		return value
	}
	alternatives := strings.Split(value, "|")
	for i, alternative := range alternatives {
		items := strings.Split(alternative, ",")
		for j, item := range items {
			rest := strings.TrimLeft(item, "!<>= ")
			operands := strings.Split(rest, "..")
			for k, o := range operands {
				operands[k] = operand(strings.TrimSpace(o))
			}
			items[j] = strings.TrimSpace(item[:len(item)-len(rest)]) + strings.Join(operands, "..")
		}
		alternatives[i] = strings.Join(items, ",")
	}
	return strings.Join(alternatives, "|")
}

func operand(s string) string {
	switch {
	case isUnset(s):
		return s
	case !strings.Contains(s, "*"):
		return query.Quote(s)
	case strings.HasPrefix(text.Plain(s), "-"):
		s = "*" + s // Otherwise it would be read as the next field.
	}
	// Quotes would make the stars literal, and a bare word has no spaces, so a star stands in for each.
	return strings.Join(strings.Fields(s), "*")
}
