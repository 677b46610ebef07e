package cli

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

// arguments are what follows a command's name.
type arguments struct {
	values     map[string]string // by the flag's full name
	operands   []string
	parameters []parameter // of an open command
	help       bool
}

// A parameter is a flag that an open command does not declare.
type parameter struct {
	name, value string
	bare        bool // no value followed it
}

// on reports whether a toggle is set.
func (a arguments) on(name string) bool { return a.values[name] == "true" }

// parseFlags reads what follows the command's name. No error repeats a value that may be a secret.
func (c *command) parseFlags(args []string) (arguments, error) {
	a := arguments{values: map[string]string{}}
	if i := slices.IndexFunc(args, isHelp); i >= 0 {
		if c.open && i > 0 && c.awaitsValue(args[i-1]) {
			// Help exits with 0, which a script that passed on such a value would take for a permit.
			return a, fmt.Errorf("%s stands where a value belongs; if it is the value, write -FLAG=%[1]s", args[i])
		}
		// Help is given whatever is wrong with the rest, and may use what is right.
		a, _ = c.parseFlags(slices.DeleteFunc(slices.Clone(args), isHelp))
		a.help = true
		return a, nil
	}
	for len(args) > 0 {
		name, value, inline := cutFlag(args[0])
		if name == "" {
			a.operands, args = append(a.operands, args[0]), args[1:]
			continue
		}
		f, err := c.findFlag(name)
		if err != nil {
			return a, err
		}
		args = args[1:]
		given := inline
		if !inline && len(args) > 0 && c.takes(f, args[0]) {
			value, given, args = args[0], true, args[1:]
		}
		if f == nil {
			a.parameters = append(a.parameters, parameter{name, value, !given})
		} else if err := a.set(f, value, given); err != nil {
			return a, err
		}
	}
	if err := c.placeOperands(&a); err != nil {
		return a, err
	}
	for _, f := range c.flags {
		if value := a.values[f.name]; f.required && isUnset(value) {
			return a, fmt.Errorf("-%s is required", f.name)
		}
	}
	return a, nil
}

// findFlag expands a flag's name. It returns nil for a parameter of an open command.
func (c *command) findFlag(name string) (*flag, error) {
	if f := c.flag(name); f != nil || c.open {
		return f, nil
	}
	var candidates []string
	for _, f := range c.flags {
		// A flag is one candidate, however many of its names fit.
		names := append([]string{f.name}, f.aliases...)
		if !f.exact {
			candidates = append(candidates, names[max(0, slices.IndexFunc(names, func(n string) bool { return strings.HasPrefix(n, name) }))])
		}
	}
	full, err := text.Expand(name, candidates)
	if unknown := (*text.UnknownError)(nil); errors.As(err, &unknown) {
		return nil, fmt.Errorf("there is no flag %s%s", text.Excerpt("-"+name), strings.TrimSuffix(text.Suggest(name, candidates), "?"))
	}
	return c.flag(full), err
}

// awaitsValue reports whether arg is a flag of an open command that the next argument would belong to.
func (c *command) awaitsValue(arg string) bool {
	name, _, inline := cutFlag(arg)
	f := c.flag(name)
	return name != "" && !inline && (f == nil || f.kind == valued)
}

// takes reports whether next is the value of f, which is nil for a parameter.
func (c *command) takes(f *flag, next string) bool {
	switch {
	case f == nil || f.kind == optional:
		return !isFlag(next)
	case f.kind == toggle:
		_, err := units.ParseBool(next)
		return err == nil
	case (f.kind == secret || f.kind == onRequest) && isFlag(next):
		// What only looks like a flag is a secret typed by mistake, which must not be echoed as an unknown flag.
		name, _, _ := cutFlag(next)
		_, err := c.findFlag(name)
		return err != nil
	default:
		return true
	}
}

func (a *arguments) set(f *flag, value string, given bool) error {
	if _, twice := a.values[f.name]; twice {
		return fmt.Errorf("-%s is given twice", f.name)
	}
	switch {
	case f.kind == secret && given, f.kind == onRequest && given && !isUnset(value):
		return errSecretFlag(f.name, f.kind)
	case !given && f.kind == valued:
		return fmt.Errorf("-%s needs a value", f.name)
	case !given:
		value = "true"
	case f.kind == toggle:
		on, err := units.ParseBool(value)
		if err != nil {
			return fmt.Errorf("-%s: %w", f.name, err)
		}
		value = strconv.FormatBool(on)
	}
	a.values[f.name] = value
	return nil
}

func (c *command) takesWords() bool {
	return c.operands != "" || slices.ContainsFunc(c.flags, func(f flag) bool { return f.positional })
}

// placeOperands gives the words that follow no flag to the positional flag. Of
// several, a numeric one gets what has no letters, and another gets the rest.
func (c *command) placeOperands(a *arguments) error {
	if len(a.operands) == 0 || c.operands != "" {
		return nil
	}
	value := strings.Join(a.operands, " ")
	numeric := !strings.ContainsFunc(value, unicode.IsLetter)
	var target *flag
	for i, f := range c.flags {
		if f.positional && (target == nil || target.numeric != numeric && f.numeric == numeric) {
			target = &c.flags[i]
		}
	}
	switch {
	case target != nil:
		return a.set(target, value, true)
	case slices.ContainsFunc(c.flags, func(f flag) bool { return f.kind == secret || f.kind == onRequest }):
		return errors.New("a value follows no flag; put a value with spaces in quotes, and give secrets when asked or on standard input")
	default:
		return fmt.Errorf("%s follows no flag; put a value with spaces in quotes", text.Excerpt(a.operands[0]))
	}
}

// isUnset reports whether value is one of the ways to write "no value".
func isUnset(value string) bool { return value == "" || text.Plain(value) == "-" }
