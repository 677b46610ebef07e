package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/countersign-io/countersign/internal/api"
)

// A description is a sentence of help: one written here, or the comment on a declaration.
type description struct {
	sentence string
	source   protoreflect.Descriptor
}

func say(sentence string) description { return description{sentence: sentence} }

// in returns the description's text.
func (d description) in(comments api.Comments) string {
	if d.source == nil {
		return d.sentence
	}
	return comments.On(d.source)
}

// printHelp lists what can follow the line: words, flags, or both where a command also starts others.
func (in *invocation) printHelp(ctx context.Context, all commands, line commandLine) error {
	comments, err := api.ReadComments()
	if err != nil {
		return err
	}
	w := tabwriter.NewWriter(in.Stdout, 0, 0, 2, ' ', 0)
	if c := line.command; c == nil {
		fmt.Fprintf(w, "Usage: %s WORD ... [-flag value ...]\n\nWords and flags can be cut to a unique prefix. ? or -help lists what can come next.\n", line.name())
	} else {
		fmt.Fprintf(w, "Usage: %s\n\n%s\n", synopsis(line), c.summary.in(comments))
		printFlags(w, comments, "Flags", c.flags, func(f flag) bool { return f.declared && f.kind != secret })
		printFlags(w, comments, "Secrets, asked for on a terminal or read from standard input, one a line", c.flags, func(f flag) bool { return f.kind == secret })
		printFlags(w, comments, "Options", c.flags, func(f flag) bool { return !f.declared })
		if c.suggest != nil {
			if next := c.suggest(ctx, in); len(next) > 0 {
				fmt.Fprintf(w, "\nNext:\n  %s\n", strings.Join(next, "\n  "))
			}
		}
	}
	names := all.names()
	for i, word := range nextWords(names, line.path) {
		if i == 0 {
			fmt.Fprintln(w, "\nCommands:")
		}
		path := append(slices.Clone(line.path), word)
		if c := all[strings.Join(path, " ")]; c != nil {
			fmt.Fprintf(w, "  %s\t%s\n", word, c.summary.in(comments))
		} else {
			fmt.Fprintf(w, "  %s>\t%s\n", word, strings.Join(nextWords(names, path), ", "))
		}
	}
	return w.Flush()
}

func synopsis(line commandLine) string {
	parts := []string{line.name()}
	if line.command.operands != "" {
		parts = append(parts, line.command.operands)
	}
	for _, f := range line.command.flags {
		switch {
		case f.required && f.positional:
			parts = append(parts, fmt.Sprintf("[-%s] %s", f.name, f.value))
		case f.required:
			parts = append(parts, fmt.Sprintf("-%s %s", f.name, f.value))
		case f.positional:
			parts = append(parts, fmt.Sprintf("[[-%s] %s]", f.name, f.value))
		}
	}
	if len(line.command.flags) > 0 {
		parts = append(parts, "[-flag value ...]")
	}
	return strings.Join(parts, " ")
}

func printFlags(w io.Writer, comments api.Comments, heading string, flags []flag, include func(flag) bool) {
	heading = "\n" + heading + ":\n"
	for _, f := range flags {
		if !include(f) {
			continue
		}
		usage, help := strings.TrimSpace("-"+f.name+" "+f.value), f.help.in(comments)
		switch {
		case f.kind == secret:
			usage = f.name
		case f.kind == onRequest:
			help += " The flag takes no value, and asks for it."
		case len(f.aliases) > 0:
			help += " Also -" + strings.Join(f.aliases, ", -") + "."
		}
		fmt.Fprintf(w, "%s  %s\t%s\n", heading, usage, help)
		heading = ""
	}
}
