package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
)

// timeLayout is one that filters read back.
const timeLayout = "01/02/2006 15:04:05"

// cell returns a field's value for the terminal: escaped, with times local, and "-" if it is unset.
func cell(p api.Param, message proto.Message) string {
	value := p.Text(message)
	if t, err := time.Parse(time.RFC3339Nano, value); err == nil && p.Field().Type == query.Time {
		return t.Local().Format(timeLayout)
	}
	if value == "0s" && p.Field().Type == query.Duration {
		return api.ZeroDuration
	}
	return cmp.Or(text.Escape(value), "-")
}

func printTable(w io.Writer, columns []api.Param, entries []proto.Message) {
	rows := make([][]string, 2+len(entries))
	for i, p := range columns {
		cells := []string{api.Label(p.Name), ""}
		for _, entry := range entries {
			cells = append(cells, cell(p, entry))
		}
		width := 0
		for _, c := range cells {
			width = max(width, utf8.RuneCountInString(c))
		}
		cells[1] = strings.Repeat("-", width)
		for row, c := range cells {
			if i < len(columns)-1 {
				c = fmt.Sprintf("%-*s", width, c)
			}
			rows[row] = append(rows[row], c)
		}
	}
	for _, row := range rows {
		fmt.Fprintln(w, strings.Join(row, "  "))
	}
}

func countLine(n int, filtered bool) string {
	switch {
	case n == 0 && filtered:
		return "There are no entries matching your query."
	case n == 0:
		return "This table is currently empty."
	case n == 1:
		return "1 entry was displayed."
	default:
		return fmt.Sprintf("%d entries were displayed.", n)
	}
}

// printInstance prints each field on a line, and each message in a list, such as a vote, on one of its own.
func printInstance(w io.Writer, fields []api.Param, message proto.Message) {
	width := 0
	for _, p := range fields {
		width = max(width, len(p.Name))
	}
	for _, p := range fields {
		value := cell(p, message)
		if d := p.Descriptor(); len(p.Path) == 1 && d.IsList() && d.Message() != nil && message.ProtoReflect().Has(d) {
			var lines []string
			for list, i := message.ProtoReflect().Get(d).List(), 0; i < list.Len(); i++ {
				lines = append(lines, summarize(list.Get(i).Message().Interface()))
			}
			value = strings.Join(lines, "\n"+strings.Repeat(" ", width+len(": ")))
		}
		fmt.Fprintf(w, "%*s: %s\n", width, api.Label(p.Name), value)
	}
}

// summarize writes a message on one line: the fields that are set, and of a message inside it only the columns.
func summarize(message proto.Message) string {
	var terms []string
	for _, p := range api.Visible(message.ProtoReflect().Descriptor()) {
		if message.ProtoReflect().Has(p.Path[0]) && p.Text(message) != "" && (len(p.Path) == 1 || p.Options.GetColumn()) {
			terms = append(terms, "-"+p.Name+" "+query.Quote(cell(p, message)))
		}
	}
	return strings.Join(terms, " ")
}

func (in *invocation) printWarnings(message proto.Message) {
	for _, warning := range api.Warnings(message) {
		fmt.Fprintln(in.Stderr, "Warning:", text.Escape(warning))
	}
}

// printJSON prints the API's message.
func (in *invocation) printJSON(message proto.Message) error {
	data, err := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(message)
	if err != nil {
		return err
	}
	// protojson varies its spacing on purpose; indenting anew makes it stable.
	var indented bytes.Buffer
	if err := json.Indent(&indented, data, "", "  "); err != nil {
		return err
	}
	_, err = fmt.Fprintf(in.Stdout, "%s\n", text.EscapeJSON(indented.Bytes()))
	return err
}
