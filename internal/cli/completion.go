package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// completeWord starts the hidden command that the shell scripts call. Its
// arguments are the words typed so far, of which the last is being completed.
const completeWord = "__complete"

// The scripts never evaluate a candidate, and fall back on file names when there is none.
const (
	bashCompletion = `_countersign() {
	local word
	COMPREPLY=()
	while IFS= read -r word; do
		COMPREPLY+=("$word")
	done < <("$1" __complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _countersign countersign
`
	zshCompletion = `#compdef countersign
_countersign() {
	local -a candidates
	candidates=(${(f)"$(${words[1]} __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (( $#candidates )); then compadd -a candidates; else _files; fi
}
if [[ $funcstack[1] == _countersign ]]; then _countersign "$@"; else compdef _countersign countersign; fi
`
)

func completionCommand() *command {
	return &command{
		name:     "completion",
		summary:  say("Prints a script that makes the shell complete commands. Load it with: source <(countersign completion bash)"),
		operands: "bash|zsh",
		suggest: func(_ context.Context, in *invocation) []string {
			return nextWords([]string{"bash", "zsh"}, in.operands)
		},
		run: func(_ context.Context, in *invocation) error {
			script, known := map[string]string{"bash": bashCompletion, "zsh": zshCompletion}[strings.Join(in.operands, " ")]
			if !known {
				return usagef("name the shell: bash or zsh")
			}
			_, err := fmt.Fprint(in.Stdout, script)
			return err
		},
	}
}

// complete prints what the last of args can become, one a line.
func (in *invocation) complete(ctx context.Context, all commands, args []string) {
	if len(args) == 0 {
		args = []string{""}
	}
	typed, partial := args[:len(args)-1], strings.ToLower(args[len(args)-1])
	dashes := ""
	if strings.HasPrefix(partial, "--") {
		dashes, partial = "-", partial[1:]
	}
	for _, candidate := range in.candidates(ctx, all, typed) {
		// Some candidates are the server's, and the shell puts them on the command line unquoted.
		plain := !strings.ContainsFunc(candidate, func(r rune) bool {
			return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.", r)
		})
		if plain && strings.HasPrefix(candidate, partial) {
			fmt.Fprintln(in.Stdout, dashes+candidate)
		}
	}
}

func (in *invocation) candidates(ctx context.Context, all commands, typed []string) []string {
	// Asking for help makes the parser accept a line that is not finished.
	line, err := all.parse(append(slices.Clone(typed), "?"))
	if err != nil {
		return nil
	}
	in.arguments = line.arguments
	var candidates []string
	if len(line.values)+len(line.operands) == 0 {
		candidates = nextWords(all.names(), line.path)
	}
	c := line.command
	if c == nil {
		return candidates
	}
	if name, _, inline := cutFlag(typed[len(typed)-1]); name != "" && !inline {
		if f, _ := c.findFlag(name); f != nil && (f.kind == valued || f.kind == optional) {
			return f.choices
		}
	}
	if c.suggest != nil {
		candidates = append(candidates, c.suggest(ctx, in)...)
	}
	for _, f := range c.flags {
		if _, given := line.values[f.name]; !given && f.kind != secret {
			candidates = append(candidates, "-"+f.name)
		}
	}
	return candidates
}
