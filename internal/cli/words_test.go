package cli

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
)

const mav = "security multi-admin-verify "

func mustCommands(tb testing.TB) commands {
	tb.Helper()
	all, err := allCommands()
	if err != nil {
		tb.Fatal(err)
	}
	return all
}

// split cuts a test's command line at spaces. An underscore stands for a space that the shell would have kept.
func split(line string) []string {
	args := strings.Fields(line)
	for i, arg := range args {
		args[i] = strings.ReplaceAll(arg, "_", " ")
	}
	return args
}

func TestLinesAreReadAsPeopleTypeThem(t *testing.T) {
	all := mustCommands(t)
	for _, tc := range []struct{ line, command, values string }{
		{"sec multi request show-p", mav + "request show-pending", ""},
		{"SEC multi req show 3", mav + "request show", "-index 3"},
		{"sec multi req show -instance >3", mav + "request show", `-index ">3" -instance true`},
		{"sec multi req show volume delete", mav + "request show", `-operation "volume delete"`},
		{"sec multi rule create --op=lun_delete -q -id_>50", mav + "rule create", `-operation "lun delete" -query "-id >50"`},
		{"sec multi rule create –operation “volume delete” —query “-vserver vs0”", mav + "rule create", `-operation "volume delete" -query "-vserver vs0"`},
		{"sec multi modify -enabled -required -1", mav + "modify", "-enabled true -required-approvers -1"},
		{"sec multi modify -wait F -enabled", mav + "modify", "-enabled true -wait false"},
		{"sec login delete -user-or-group-name bob", "security login delete", "-username bob"},
		{"sec login delete -user bob", "security login delete", "-username bob"},
		{"-addr localhost:1 -json sec login whoami", "security login whoami", "-addr localhost:1 -json true"},
		{"check -dry-run vol del -dry x -c y", "check", "-dry-run true"},
		{"--version", "version", ""},
	} {
		line, err := all.parse(split(tc.line))
		if err != nil || line.command == nil {
			t.Errorf("%s: no command: %v", tc.line, err)
		} else if values := query.Format(line.values); line.command.name != tc.command || values != tc.values {
			t.Errorf("%s: got %s %s, want %s %s", tc.line, line.command.name, values, tc.command, tc.values)
		}
	}
}

func TestMistakesAreUsageErrorsThatNeverEchoASecret(t *testing.T) {
	all := mustCommands(t)
	for line, want := range map[string]string{
		"log":                                        "ambiguous",
		"security lgoin":                             `did you mean "login"`,
		"sec multi modify -approval 1h":              "ambiguous",
		"sec multi modify -enabled -ena false":       "-enabled is given twice",
		"sec multi req approve 3 -index 4":           "-index is given twice",
		"sec multi req approve":                      "-index is required",
		"sec login delete -username":                 "needs a value",
		"sec multi rule create “volume delete":       "never closed",
		"login -username a -password hunter2":        "standard input",
		"login -username a --pass=hunter2":           "standard input",
		"login -username a -pasword=hunter2":         "no flag",
		"login -username a hunter2":                  "standard input",
		"sec login password -new-password -hunter2":  "standard input",
		"check volume delete -volume ?":              "where a value belongs",
		"check volume delete -volume -h -vserver v0": "where a value belongs",
	} {
		_, err := all.parse(split(line))
		if exitStatus(err) != exitUsage || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want a usage error with %q", line, err, want)
		}
	}
}

func TestACommandCanStartOtherCommands(t *testing.T) {
	all := commands{
		"node":      {name: "node", flags: []flag{{name: "name", positional: true}}},
		"node show": {name: "node show"},
	}
	for typed, want := range map[string]string{"node": "node", "node sh": "node show", "node n1": "node", "node -name show": "node"} {
		if line, err := all.parse(split(typed)); err != nil || line.command.name != want {
			t.Errorf("%s: got %v, %v; want %s", typed, line.path, err, want)
		}
	}
}

func TestAnOptionalSecretIsAskedForByABareFlag(t *testing.T) {
	c := &command{flags: []flag{{name: "password", kind: onRequest}, {name: "port"}}}
	for line, want := range map[string]string{"-password": "true", "-password -port 1": "true", "-password -": "-", "-port 1": ""} {
		if a, err := c.parseFlags(split(line)); err != nil || a.values["password"] != want {
			t.Errorf("%s: got %v, %v; want %q", line, a.values, err, want)
		}
	}
	for _, line := range []string{"-password hunter2", "-password=hunter2", "-password -hunter2"} {
		if _, err := c.parseFlags(split(line)); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want a refusal without the value", line, err)
		}
	}
}

func TestEveryOperationIsACommandWithHelpAndDistinctFlags(t *testing.T) {
	all := mustCommands(t)
	comments, err := api.ReadComments()
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range all {
		if line, err := all.parse(split(name + " ?")); err != nil || line.command != c || c.summary.in(comments) == "" {
			t.Errorf("%s cannot be reached, or has no summary: %v", name, err)
		}
		for i, f := range c.flags {
			reserved := slices.Contains([]string{addrFlag, caFlag, jsonFlag, waitFlag, "help", "h"}, f.name)
			if c.flag(f.name) != &c.flags[i] || f.declared && reserved || f.help.in(comments) == "" {
				t.Errorf("%s: -%s clashes with another flag, or has no help", name, f.name)
			}
		}
	}
}

// FuzzParse holds that any line is either refused as a usage error, or means the same when written out in full.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{"sec multi req approve 3 -c=x", "check vol del -volume “a b” ?", "-addr x login -u a", "sec multi modify -ena -wait t", "“ -- - -="} {
		f.Add(seed)
	}
	all := mustCommands(f)
	f.Fuzz(func(t *testing.T, typed string) {
		line, err := all.parse(strings.Split(typed, " "))
		if err != nil && exitStatus(err) != exitUsage {
			t.Fatalf("not a usage error: %v", err)
		}
		if err != nil || line.command == nil || line.help {
			return
		}
		full := slices.Clone(line.path)
		for name, value := range line.values {
			full = append(full, "-"+name+"="+value)
		}
		again, err := all.parse(full)
		if err != nil || again.command != line.command || !maps.Equal(again.values, line.values) {
			t.Fatalf("%q reads as %v, %v; want %v", full, again.values, err, line.values)
		}
	})
}
