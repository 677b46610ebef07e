//go:build e2e

package manual

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

var (
	// invocation finds countersign or countersignd where a command starts, with its arguments.
	invocation = regexp.MustCompile(`(?:^|[|(;&] *)(?:sudo (?:-u \S+ )?|\w+=\S* )*(?:[\w./~-]*/)?(countersignd? (?:"[^"]*"|'[^']*'|[^"'|<>&;)#])*)`)
	// codeSpan finds a command that a sentence or a table quotes.
	codeSpan = regexp.MustCompile("`((?:countersignd?|security|tenant|event) [a-z][^`]*)`")
)

// commandsOf returns the lines of a page's sh blocks and indented blocks that use the product.
func commandsOf(text string) []string {
	var commands []string
	var inFence, inCode, afterBlank bool
	for line := range strings.Lines(strings.ReplaceAll(text, "\\\n", "")) {
		trimmed := strings.TrimSpace(line)
		switch {
		case strings.HasPrefix(trimmed, "```"):
			inFence, inCode = !inFence, trimmed == "```sh"
		case !inFence:
			inCode = strings.HasPrefix(line, "    ") && (inCode || afterBlank)
		}
		afterBlank = trimmed == ""
		program, _, _ := strings.Cut(trimmed, " ")
		if inCode && (invocation.MatchString(trimmed) || slices.Contains([]string{"export", "curl"}, program)) {
			commands = append(commands, trimmed)
		}
	}
	return commands
}

// A parser has the programs read a command line, and lets them do nothing else: countersignd
// is asked for help after the last flag, and countersign has no session and no CA to connect with.
type parser struct{ shell rig.Shell }

func newParser(t *testing.T) parser {
	shell := rig.NewShell(t).With("COUNTERSIGN_CA=ca.pem").WithInput(strings.Repeat("a secret\n", 3))
	shell.Run("echo no certificate > ca.pem")
	return parser{shell}
}

// complaints returns what the programs say against the commands in line.
func (p parser) complaints(line string) (said string) {
	for _, match := range invocation.FindAllStringSubmatch(line, -1) {
		command, worst := match[1], 1 // 2 is a wrong command line.
		if strings.HasPrefix(command, "countersignd ") {
			command, worst = command+" --help --help", 0 // A flag without its value would take the first.
		}
		if result := p.shell.Try(command); result.Status < 0 || result.Status > worst {
			said += command + "\n" + result.Stderr
		}
	}
	return said
}

func TestParserNoticesMistakes(t *testing.T) {
	p := newParser(t)
	for _, line := range []string{
		"countersign security logon show",
		"echo | bin/countersign security login create -username alice -grups admins",
		"countersign security identity-source modify -ca-file ca.pem -type novell",
		"A=b countersignd gateway --etcd-endpoints x &",
		"sudo -u countersign countersignd recover everything",
	} {
		if p.complaints(line) == "" {
			t.Errorf("%s passes", line)
		}
	}
}

// A sentence may leave out a command's flags, so only its words are tried.
func TestCommandsNamedInTheTextExist(t *testing.T) {
	t.Parallel()
	p, seen := newParser(t), map[string]bool{}
	for page, text := range pages(t) {
		if strings.HasPrefix(page, "docs/reference/") {
			continue
		}
		for _, match := range codeSpan.FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
			words, _, _ := strings.Cut(strings.Join(strings.Fields(match[1]), " "), " -")
			if !strings.HasPrefix(words, "countersign") {
				words = "countersign " + words
			}
			if seen[words] || words == "countersign audit checkpoint v1" { // That is what the audit log signs.
				continue
			}
			seen[words] = true
			if said := p.complaints(words + " -help"); said != "" {
				t.Errorf("%s: %s", page, said)
			}
		}
	}
}
