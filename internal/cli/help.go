package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/countersign-io/countersign/gen"
)

// A description is a sentence of help: one written here, or the comment on a declaration.
type description struct {
	sentence string
	source   protoreflect.Descriptor
}

func say(sentence string) description { return description{sentence: sentence} }

// in returns the description's text, given the API's files with their comments.
func (d description) in(files *protoregistry.Files) string {
	if d.source == nil {
		return d.sentence
	}
	commented, err := files.FindDescriptorByName(d.source.FullName())
	if err != nil {
		return ""
	}
	return strings.Join(strings.Fields(commented.ParentFile().SourceLocations().ByDescriptor(commented).LeadingComments), " ")
}

// commentedFiles is slow enough to be worth calling only for help.
func commentedFiles() (*protoregistry.Files, error) {
	set := &descriptorpb.FileDescriptorSet{}
	if err := proto.Unmarshal(gen.Descriptors, set); err != nil {
		return nil, err
	}
	return protodesc.FileOptions{AllowUnresolvable: true}.NewFiles(set)
}

// printHelp lists what can follow the line: words, flags, or both where a command also starts others.
func (in *invocation) printHelp(ctx context.Context, all commands, line commandLine) error {
	files, err := commentedFiles()
	if err != nil {
		return err
	}
	w := tabwriter.NewWriter(in.Stdout, 0, 0, 2, ' ', 0)
	if c := line.command; c == nil {
		fmt.Fprintf(w, "Usage: %s WORD ... [-flag value ...]\n\nWords and flags can be cut to a unique prefix. ? or -help lists what can come next.\n", line.name())
	} else {
		fmt.Fprintf(w, "Usage: %s\n\n%s\n", synopsis(line), c.summary.in(files))
		printFlags(w, files, "Flags", c.flags, func(f flag) bool { return f.declared && f.kind != secret })
		printFlags(w, files, "Secrets, asked for on a terminal or read from standard input, one a line", c.flags, func(f flag) bool { return f.kind == secret })
		printFlags(w, files, "Options", c.flags, func(f flag) bool { return !f.declared })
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
			fmt.Fprintf(w, "  %s\t%s\n", word, c.summary.in(files))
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

func printFlags(w io.Writer, files *protoregistry.Files, heading string, flags []flag, include func(flag) bool) {
	heading = "\n" + heading + ":\n"
	for _, f := range flags {
		if !include(f) {
			continue
		}
		usage, help := strings.TrimSpace("-"+f.name+" "+f.value), f.help.in(files)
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
