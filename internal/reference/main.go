// Reference writes docs/reference from the code. "make generate" runs it in the root of the source tree.
package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

func main() {
	for name, write := range map[string]func(*page) error{
		"api.md": writeAPI, "cli.md": writeCLI, "configuration.md": writeConfiguration, "reasons.md": writeReasons,
	} {
		p := &page{}
		p.say("<!-- Generated from the code by make generate. Do not edit. -->")
		if err := write(p); err != nil {
			log.Fatalf("%s: %v", name, err)
		}
		if err := os.WriteFile(filepath.Join("docs", "reference", name), []byte(strings.Join(p.blocks, "\n\n")+"\n"), 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// A page is Markdown, as the blocks that blank lines separate.
type page struct{ blocks []string }

func (p *page) say(format string, args ...any) {
	p.blocks = append(p.blocks, fmt.Sprintf(format, args...))
}

// table adds a table, unless it has no rows.
func (p *page) table(rows [][]string, headings ...string) {
	if len(rows) == 0 {
		return
	}
	lines := []string{"| " + strings.Join(headings, " | ") + " |", strings.Repeat("|---", len(headings)) + "|"}
	for _, row := range rows {
		line := "|"
		for _, cell := range row {
			line += " " + strings.ReplaceAll(cell, "|", `\|`) + " |"
		}
		lines = append(lines, line)
	}
	p.blocks = append(p.blocks, strings.Join(lines, "\n"))
}

// code sets each of words as code, with commas between them.
func code(words ...string) string { return "`" + strings.Join(words, "`, `") + "`" }

var notInAnchor = regexp.MustCompile(`[^a-z0-9 _-]`)

// link leads from text to a heading of the same page.
func link(text, heading string) string {
	return "[" + text + "](#" + strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading), ""), " ", "-") + ")"
}
