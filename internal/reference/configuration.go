package main

import (
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
)

// The lines of countersignd's help.
var (
	listedCommand = regexp.MustCompile(`(?m)^  (\S+(?: \S+)?)  +(.+)$`)
	listedFlag    = regexp.MustCompile(`(?m)^  (--.+?) ?, or COUNTERSIGN_\w+\n +(.+)$`)
)

func writeConfiguration(p *page) error {
	commands, err := helpOf("", listedCommand)
	if err != nil {
		return err
	}
	p.say("# Commands and settings of countersignd")
	p.say("Each flag is also an environment variable and a key of the configuration file: `--data-dir`, `COUNTERSIGN_DATA_DIR`, `data-dir`. " +
		"[Running](../running.md#settings) says which wins.")
	var index [][]string
	for _, c := range commands {
		index = append(index, []string{link(c[1], c[1]), c[2]})
	}
	p.table(index, "Command", "Does")
	for _, c := range commands {
		flags, err := helpOf(c[1], listedFlag)
		if err != nil {
			return err
		}
		var rows [][]string
		for _, f := range flags {
			rows = append(rows, []string{code(f[1]), f[2]})
		}
		p.say("## %s", c[1])
		if len(rows) == 0 {
			p.say("It has no flags.")
		}
		p.table(rows, "Flag", "Meaning")
	}
	return nil
}

// helpOf returns the entries of a command's help. The flags are declared in a
// main package, so the built program is the only way to them.
func helpOf(command string, entry *regexp.Regexp) ([][]string, error) {
	cmd := exec.Command("bin/countersignd", slices.Concat(strings.Fields(command), []string{"--help"})...)
	cmd.Env = []string{"HOME=~"} // A default under the home directory reads the same for everyone.
	help, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd, err)
	}
	entries := entry.FindAllStringSubmatch(string(help), -1)
	if len(entries) != len(regexp.MustCompile(`(?m)^  \S`).FindAll(help, -1)) {
		return nil, fmt.Errorf("%s prints an entry in an unknown form", cmd)
	}
	return entries, nil
}
