package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"

	"github.com/countersign-io/countersign/internal/text"
)

// parse reads args, then takes each flag that they leave out from its environment variable.
func parse(flags *flag.FlagSet, args []string, getenv func(string) string) error {
	flags.SetOutput(io.Discard)
	if err := flags.Parse(args); err != nil {
		return err
	}
	if flags.NArg() > 0 {
		return fmt.Errorf("unexpected argument %s", text.Excerpt(flags.Arg(0)))
	}
	given := map[string]bool{}
	flags.Visit(func(f *flag.Flag) { given[f.Name] = true })
	var errs []error
	flags.VisitAll(func(f *flag.Flag) {
		if value := getenv(variable(f.Name)); value != "" && !given[f.Name] {
			if err := f.Value.Set(value); err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", variable(f.Name), err))
			}
		}
	})
	return errors.Join(errs...)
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
