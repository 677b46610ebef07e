package main

import (
	"slices"
	"strings"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/cli"
)

func writeCLI(p *page) error {
	comments, err := api.ReadComments()
	if err != nil {
		return err
	}
	commands, err := cli.Describe(comments)
	if err != nil {
		return err
	}
	methods, err := api.Methods()
	if err != nil {
		return err
	}
	p.say("# Commands of countersign")
	p.say("[The command line](../cli.md) gives the grammar, the forms of values and the exit statuses. " +
		"In a `show` command, `QUERY` is an [expression](../queries.md#expressions) that filters by that field.")

	var index [][]string
	uses := map[cli.FlagHelp]int{}
	for _, c := range commands {
		index = append(index, []string{link(c.Name, c.Name), c.Summary})
		for _, option := range c.Options {
			uses[option]++
		}
	}
	p.table(index, "Command", "Does")

	const many = 10
	var common [][]string
	for _, c := range commands {
		for _, option := range c.Options {
			if row := flagRow(option); uses[option] >= many && !slices.ContainsFunc(common, func(r []string) bool { return slices.Equal(r, row) }) {
				common = append(common, row)
			}
		}
	}
	p.say("## Common options")
	p.table(common, "Option", "Meaning")

	for _, c := range commands {
		p.say("## %s", c.Name)
		p.say("%s", code(c.Synopsis))
		about := c.Summary
		if i := slices.IndexFunc(methods, func(m api.Method) bool { return m.Operation.GetName() == c.Name }); i >= 0 {
			about += " " + access(methods[i])
		}
		var rows [][]string
		var shared []string
		for _, f := range slices.Concat(c.Flags, c.Options) {
			if uses[f] >= many {
				shared = append(shared, strings.Fields(f.Usage)[0])
			} else {
				rows = append(rows, flagRow(f))
			}
		}
		for _, secret := range c.Secrets {
			rows = append(rows, []string{"secret: " + secret.Usage, secret.Meaning})
		}
		if len(shared) > 0 {
			about += " Takes " + code(shared...) + "."
		}
		p.say("%s", about)
		p.table(rows, "Flag", "Meaning")
	}
	return nil
}

func flagRow(f cli.FlagHelp) []string { return []string{code(f.Usage), f.Meaning} }
