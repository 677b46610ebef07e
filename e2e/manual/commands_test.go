//go:build e2e

package manual

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/internal/harness/ports"
)

// A scene is what a page takes for granted. Its commands run in order against a new server, as root.
type scene struct {
	// setUp is a script that runs first.
	setUp string
	// fill has pairs of a placeholder and its value.
	fill []string
	// cues apply to the commands that contain their keys. Of several, the longest key counts.
	cues map[string]cue
}

// A cue is what the reader does around one command. Its scripts find the output of the last command in the file "last".
type cue struct {
	before string // a script to run first
	start  string // a program to start first, which says "ready"
	input  string // a script that prints what the reader types
	needs  string // the missing peer, for want of which the command is only parsed
}

var (
	// elsewhere matches the commands that never run: they reach another host, or change this one's passwords.
	elsewhere = regexp.MustCompile(`[^@]example\.com|etcd\d:|countersignd agent`)
	heldAs    = regexp.MustCompile(`request \(index (\d+)\)`)
)

// functions are for the scripts of scenes and cues.
const functions = `login() { countersign login -username "$1" <<<"$1-example-password"; }
as() { COUNTERSIGN_TOKEN=$(XDG_CONFIG_HOME=$PWD/others countersign login -username "$1" -json <<<"$1-example-password" | jq -r .token) "${@:2}"; }
set -e
`

// A page that has no scene has its commands only parsed.
func TestCommandsOfTheManualWork(t *testing.T) {
	t.Parallel()
	texts, all := pages(t), scenes()
	for page := range all {
		if len(commandsOf(texts[page])) == 0 {
			t.Errorf("%s has a scene and no commands", page)
		}
	}
	for page, text := range texts {
		commands := commandsOf(text)
		if len(commands) == 0 {
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			left := commands
			if sc, ok := all[page]; ok {
				left = sc.play(t, commands)
			}
			p := newParser(t)
			for _, line := range left {
				if said := p.complaints(line); said != "" {
					t.Error(said)
				}
			}
			t.Logf("%d run, %d not run", len(commands)-len(left), len(left))
		})
	}
}

// play runs the commands, and returns those that it cannot.
func (sc scene) play(t *testing.T, commands []string) (left []string) {
	for key := range sc.cues {
		if !slices.ContainsFunc(commands, func(line string) bool { return strings.Contains(line, key) }) {
			t.Errorf("the cue %q has no command", key)
		}
	}
	s := newStage(t)
	s.Run(functions + sc.setUp)
	fill := strings.NewReplacer(slices.Concat(sc.fill, []string{
		"DIR", "data", "https://127.0.0.1:8443", s.URL, "127.0.0.1:9443", ports.Reserve(t, 1)[0],
	})...)
	for _, line := range commands {
		c := sc.cueFor(line)
		if line = fill.Replace(line); c.needs != "" || elsewhere.MatchString(line) {
			left = append(left, line)
		} else {
			s.perform(t, line, c)
		}
	}
	return left
}

func (sc scene) cueFor(line string) cue {
	var longest string
	for key := range sc.cues {
		if strings.Contains(line, key) && len(key) > len(longest) {
			longest = key
		}
	}
	return sc.cues[longest]
}

// A stage is a server, and a shell in which root has signed in.
type stage struct {
	*rig.Suite
	exports string // the page's export commands so far
}

func newStage(t *testing.T) *stage {
	s := &stage{Suite: rig.StartAll(t)}
	s.Shell = s.With("COUNTERSIGN_GRPC_ADDR="+s.Addr, "COUNTERSIGN_HTTP_ADDR="+strings.TrimPrefix(s.URL, "https://"))
	s.Run(functions + fmt.Sprintf("ln -s %q %q data/ca.pem .; echo fail-with-body > .curlrc; login root", rig.Repository("bin"), rig.Repository("examples")))
	return s
}

// perform runs a command that must succeed. If it is held, bob approves, and it runs again.
func (s *stage) perform(t *testing.T, line string, c cue) {
	if c.before != "" {
		s.Run(functions + c.before)
	}
	if c.start != "" {
		s.Start(c.start).Ready()
	}
	shell := s.Shell
	if c.input != "" {
		shell = s.WithInput(s.Run(functions + c.input).Stdout)
	}
	switch {
	case strings.HasPrefix(line, "export "):
		s.exports += line + "\n"
	case strings.Contains(line, "countersignd all "):
		s.Processes["all"].Stop()
		s.Processes["all"] = s.Start(line)
		s.Processes["all"].Ready()
	default:
		result := shell.Try(s.exports + line)
		if index := heldAs.FindStringSubmatch(result.Stderr); result.Status == 3 && index != nil {
			s.Run(functions + "as bob countersign security multi-admin-verify request approve " + index[1])
			result = shell.Try(s.exports + line)
		}
		if err := os.WriteFile(filepath.Join(s.Dir, "last"), []byte(result.Want(0).Stdout), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}
