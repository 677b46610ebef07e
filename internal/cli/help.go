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
		help := c.describe(comments)
		fmt.Fprintf(w, "Usage: %s\n\n%s\n", help.Synopsis, help.Summary)
		printFlags(w, "Flags", help.Flags)
		printFlags(w, "Secrets, asked for on a terminal or read from standard input, one a line", help.Secrets)
		printFlags(w, "Options", help.Options)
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

func printFlags(w io.Writer, heading string, flags []FlagHelp) {
	if len(flags) > 0 {
		fmt.Fprintf(w, "\n%s:\n", heading)
	}
	for _, f := range flags {
		fmt.Fprintf(w, "  %s\t%s\n", f.Usage, f.Meaning)
	}
}
