package cli

import (
	"strings"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
)

// A flagKind says how a flag finds its value.
type flagKind int

const (
	valued    flagKind = iota // the next argument, whatever it looks like
	optional                  // the next argument unless that is a flag; a bare boolean is true
	toggle                    // on, unless a boolean follows
	secret                    // takes no value, and changes nothing: the command asks anyway
	onRequest                 // takes no value, and makes the command ask for a secret
)

// A flag is one that a command takes.
type flag struct {
	name    string
	aliases []string
	kind    flagKind
	help    description
	value   string   // stands for the value in help
	choices []string // the values, where there are few

	declared   bool // it is a field of the API, and no option of the command line
	required   bool
	positional bool // its value may be given without it
	numeric    bool
	exact      bool // it cannot be abbreviated
}

// The options that commands share.
const (
	addrFlag     = "addr"
	caFlag       = "ca"
	jsonFlag     = "json"
	waitFlag     = "wait"
	commentFlag  = "comment"
	instanceFlag = "instance"
	fieldsFlag   = "fields"
)

// serverFlags are the options of every command that reaches the server.
func serverFlags() []flag {
	return []flag{
		{name: jsonFlag, kind: toggle, help: say("Print the API's message.")},
		{name: addrFlag, exact: true, value: "HOST:PORT", help: say("The server; otherwise $COUNTERSIGN_ADDR, or " + defaultAddr + ".")},
		{name: caFlag, exact: true, value: "FILE", help: say("The server's CA; otherwise $COUNTERSIGN_CA, or the system's CAs.")},
	}
}

// callFlags are the options of every command that the gatekeeper decides on.
func callFlags() []flag {
	return append([]flag{
		{name: commentFlag, value: "TEXT", help: say("A note for the approvers, if the command is held.")},
		{name: waitFlag, kind: toggle, help: say("If the command is held, wait for approval and finish it.")},
	}, serverFlags()...)
}

func viewFlags() []flag {
	return []flag{
		{name: instanceFlag, kind: toggle, help: say("Print each field on a line.")},
		{name: fieldsFlag, value: "FIELD,...", help: say("Print these fields, beside those that identify an entry.")},
	}
}

// paramFlag returns the flag that sets a declared field.
func paramFlag(p api.Param) flag {
	field := p.Field()
	f := flag{
		name:       p.Name,
		aliases:    p.Options.GetAliases(),
		help:       description{source: p.Descriptor()},
		value:      "TEXT",
		choices:    field.Values,
		declared:   true,
		required:   p.Required && len(p.Path) <= 2 || p.Options.GetKey() && p.Options.GetPositional(),
		positional: p.Options.GetPositional(),
	}
	switch {
	case field.Secret && !p.Options.GetFromFile():
		f.kind, f.value, f.required = secret, "", false
	case p.Options.GetFromFile():
		f.value = "FILE"
	case field.Type == query.Boolean:
		f.kind, f.choices = optional, []string{"true", "false"}
	case field.Type == query.Integer, field.Type == query.Percent:
		f.value, f.numeric = "NUMBER", true
	case field.Type == query.Duration:
		f.value = "DURATION"
	case field.Type == query.Time:
		f.value = "TIME"
	case field.Type == query.Name:
		f.value = "NAME"
	}
	if len(f.choices) > 0 {
		f.value = strings.Join(f.choices, "|")
	}
	if p.Descriptor().IsList() {
		f.value += ",..."
	}
	return f
}

// requestFlags returns the flags that fill in m's request.
func requestFlags(m api.Method) []flag {
	var flags []flag
	for _, p := range m.Params {
		f := paramFlag(p)
		if isAskedOnRequest(m, p) {
			f.kind = onRequest
		}
		flags = append(flags, f)
	}
	return flags
}
