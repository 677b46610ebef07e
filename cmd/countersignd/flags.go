package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

// parse reads args, and takes each flag that they leave out from its environment
// variable, or else from the configuration file. It returns the environment with the file beneath it.
func (c command) parse(flags *flag.FlagSet, args []string, getenv func(string) string) (func(string) string, error) {
	var path string
	keys := c.configKeys()
	if len(keys) > 0 {
		flags.StringVar(&path, configFlag, "", "a YAML `FILE` with these flags' names as keys")
	}
	flags.SetOutput(io.Discard)
	for _, arg := range args {
		if err := checkTyped(arg); err != nil {
			return nil, err
		}
	}
	if err := flags.Parse(args); err != nil {
		return nil, err
	}
	if flags.NArg() > 0 {
		return nil, fmt.Errorf("unexpected argument %s", text.Excerpt(flags.Arg(0)))
	}
	given := map[string]bool{}
	flags.Visit(func(f *flag.Flag) { given[f.Name] = true })
	if len(keys) > 0 && !given[configFlag] {
		path = strings.TrimSpace(getenv(variable(configFlag)))
	}
	file, err := readConfig(path, keys)
	if err != nil {
		return nil, err
	}
	// An environment file with CRLF leaves a CR on each value, even on a password, which nobody could then type.
	setting := func(name string) string { return cmp.Or(strings.TrimRight(getenv(name), "\r\n"), file[name]) }
	flags.VisitAll(func(f *flag.Flag) {
		source := variable(f.Name)
		value := strings.TrimSpace(setting(source))
		if value == "" || given[f.Name] {
			return
		}
		if getenv(source) == "" {
			source = path + ": " + f.Name
		}
		if failed := cmp.Or(checkTyped(value), f.Value.Set(value)); failed != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", source, failed))
		}
	})
	return setting, err
}

// checkTyped refuses the quotes and leading dashes of text pasted from a manual.
// Neither a shell nor YAML removes them, so they would become part of a path or name.
func checkTyped(s string) error {
	_, value, _ := strings.Cut(s, "=")
	for _, word := range []string{s, value} {
		if first, _ := utf8.DecodeRuneInString(word); text.PlainRune(first) != first {
			return fmt.Errorf("%s has a typographic quote, dash or space; retype it", text.Excerpt(s))
		}
	}
	return nil
}

// A duration is a flag's value in any form that the API takes.
type duration time.Duration

func (d *duration) String() string { return units.FormatDuration(time.Duration(*d)) }

func (d *duration) Set(s string) error {
	parsed, err := units.ParseDuration(s)
	*d = duration(parsed)
	return err
}

func variable(flagName string) string {
	return "COUNTERSIGN_" + strings.ToUpper(strings.ReplaceAll(flagName, "-", "_"))
}

// listFlag declares a flag that takes a comma list and may be repeated.
func listFlag(flags *flag.FlagSet, list *[]string, name, usage string) {
	flags.Func(name, usage, func(value string) error {
		*list = append(*list, text.SplitList(value)...)
		return nil
	})
}

func printFlags(w io.Writer, c command, flags *flag.FlagSet) {
	fmt.Fprintf(w, "countersignd %s: %s\n", c.name, c.summary)
	flags.VisitAll(func(f *flag.Flag) {
		value, usage := flag.UnquoteUsage(f)
		if f.DefValue != "" {
			usage += " (default " + f.DefValue + ")"
		}
		fmt.Fprintf(w, "\n  --%s %s, or %s\n      %s\n", f.Name, value, variable(f.Name), usage)
	})
}
