//go:build e2e

package manual

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/internal/harness/ports"
)

// A step is a command of the manual, and the output shown for it.
type step struct{ command, output string }

func TestWalkthroughRunsAsPrinted(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile(rig.Repository("docs/walkthrough.md"))
	if err != nil {
		t.Fatal(err)
	}
	for _, heading := range []string{"With the command line", "With curl", "With grpcurl"} {
		t.Run(heading, func(t *testing.T) {
			t.Parallel()
			_, section, _ := strings.Cut(string(page), "\n## "+heading+"\n")
			section, _, _ = strings.Cut(section, "\n## ")
			steps := stepsOf(section)
			if len(steps) == 0 {
				t.Fatal("the section has no commands")
			}
			// One shell runs them all, since they share variables. A NUL ends each one's output.
			script := "exec 2>&1\n"
			for _, s := range steps {
				script += s.command + `status=$?; printf '\0'; (exit $status)` + "\n"
			}
			shell := rig.StartAll(t).With("DEMO_ARRAY_ADDR=" + ports.Reserve(t, 1)[0])
			outputs := strings.Split(shell.Try(script).Stdout, "\x00")
			for i, s := range steps {
				pattern := strings.ReplaceAll(regexp.QuoteMeta(s.output), `\.\.\.`, ".*")
				if got := outputs[min(i, len(outputs)-1)]; i+1 >= len(outputs) || !regexp.MustCompile(`\A`+pattern+`\z`).MatchString(got) {
					t.Fatalf("$ %sthe manual shows:\n%sbut it printed:\n%s", s.command, s.output, got)
				}
			}
		})
	}
}

// stepsOf reads the console blocks of text. A command starts with "$ ", and goes
// on after a line that ends in a backslash or a pipe.
func stepsOf(text string) []step {
	var steps []step
	var inBlock, continued bool
	for line := range strings.Lines(text) {
		switch {
		case strings.HasPrefix(line, "```"):
			inBlock = line == "```console\n"
		case !inBlock:
		case continued:
			steps[len(steps)-1].command += line
		case strings.HasPrefix(line, "$ "):
			steps = append(steps, step{command: line[2:]})
		default:
			steps[len(steps)-1].output += line
		}
		continued = inBlock && (strings.HasSuffix(line, "\\\n") || strings.HasSuffix(line, "|\n"))
	}
	return steps
}
