package cli

import (
	"strings"

	"github.com/countersign-io/countersign/internal/api"
)

// A Help is what -help says of one command.
type Help struct {
	// Name is the command's words, without the program's name.
	Name, Synopsis, Summary string
	// Flags are fields of the API, Secrets are asked for, and Options are the command line's own.
	Flags, Secrets, Options []FlagHelp
}

// A FlagHelp is how a flag is written, and what it means.
type FlagHelp struct{ Usage, Meaning string }

// Describe returns the help of every command, ordered by name.
func Describe(comments api.Comments) ([]Help, error) {
	all, err := allCommands()
	if err != nil {
		return nil, err
	}
	var list []Help
	for _, name := range all.names() {
		list = append(list, all[name].describe(comments))
	}
	return list, nil
}

func (c *command) describe(comments api.Comments) Help {
	help := Help{Name: c.name, Synopsis: c.synopsis(), Summary: c.summary.in(comments)}
	for _, f := range c.flags {
		switch {
		case f.kind == secret:
			help.Secrets = append(help.Secrets, FlagHelp{f.name, f.help.in(comments)})
		case f.declared:
			help.Flags = append(help.Flags, f.describe(comments))
		default:
			help.Options = append(help.Options, f.describe(comments))
		}
	}
	return help
}

func (f flag) describe(comments api.Comments) FlagHelp {
	meaning := f.help.in(comments)
	switch {
	case f.kind == onRequest:
		meaning += " The flag takes no value, and asks for it."
	case len(f.aliases) > 0:
		meaning += " Also -" + strings.Join(f.aliases, ", -") + "."
	}
	return FlagHelp{strings.TrimSpace("-" + f.name + " " + f.value), meaning}
}

func (c *command) synopsis() string {
	parts := []string{"countersign", c.name}
	if c.operands != "" {
		parts = append(parts, c.operands)
	}
	for _, f := range c.flags {
		switch {
		case f.required && f.positional:
			parts = append(parts, "[-"+f.name+"] "+f.value)
		case f.required:
			parts = append(parts, "-"+f.name+" "+f.value)
		case f.positional:
			parts = append(parts, "[[-"+f.name+"] "+f.value+"]")
		}
	}
	if len(c.flags) > 0 {
		parts = append(parts, "[-flag value ...]")
	}
	return strings.Join(parts, " ")
}
