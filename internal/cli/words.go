package cli

import (
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
)

// A commandLine is what was typed, with its abbreviations expanded.
type commandLine struct {
	path    []string // the words of a command, or of a group of commands
	command *command // nil if path names only a group
	arguments
}

func (l commandLine) name() string {
	return strings.Join(append([]string{"countersign"}, l.path...), " ")
}

// parse reads a command line. Every error is a usage error.
func (all commands) parse(args []string) (commandLine, error) {
	args, err := joinQuoted(args)
	if err != nil {
		return commandLine{}, err
	}
	leading, args := cutLeadingFlags(args)
	path, err := expandWords(all.names(), args)
	line := commandLine{path: path, command: all[strings.Join(path, " ")]}
	rest := slices.Concat(args[len(path):], leading)

	var unknown *text.UnknownError
	takesWord := errors.As(err, &unknown) && line.command != nil && line.command.takesWords()
	switch {
	case err != nil && !takesWord:
		return line, usagef("%v; %q lists what can come next", err, line.name()+" -help")
	case line.command == nil:
		line.help = slices.ContainsFunc(rest, isHelp) || len(path)+len(rest) == 0
	default:
		if line.arguments, err = line.command.parseFlags(rest); err != nil {
			return line, usagef("%v; %q lists the flags", err, line.name()+" -help")
		}
	}
	return line, nil
}

// cutLeadingFlags takes off what may stand before a command's words, and returns it in the form that follows them.
func cutLeadingFlags(args []string) (leading, rest []string) {
	for len(args) > 0 {
		name, _, inline := cutFlag(args[0])
		switch {
		case args[0] == "help":
			leading, args = append(leading, "-help"), args[1:]
		case name == "version":
			return leading, slices.Concat([]string{"version"}, args[1:])
		case name == jsonFlag, (name == addrFlag || name == caFlag) && inline:
			leading, args = append(leading, args[0]), args[1:]
		case (name == addrFlag || name == caFlag) && len(args) > 1:
			leading, args = append(leading, args[:2]...), args[2:]
		default:
			return leading, args
		}
	}
	return leading, nil
}

// expandWords reads as many of args as are the words of one of names, each of
// which may be cut to a unique prefix. The error says why a word that could
// have continued the path does not.
func expandWords(names, args []string) (path []string, err error) {
	for _, arg := range args {
		next := nextWords(names, path)
		if len(next) == 0 || isFlag(arg) || isHelp(arg) {
			break
		}
		word, err := text.Expand(text.Plain(arg), next)
		if err != nil {
			return path, err
		}
		path = append(path, word)
	}
	return path, nil
}

// nextWords returns the words that follow path in names, sorted.
func nextWords(names, path []string) []string {
	var next []string
	for _, name := range names {
		if words := strings.Fields(name); len(words) > len(path) && slices.Equal(words[:len(path)], path) {
			next = append(next, words[len(path)])
		}
	}
	slices.Sort(next)
	return slices.Compact(next)
}

// joinQuoted does for typographic quotes what the shell has done for plain
// ones: it makes one argument of the words between them.
func joinQuoted(args []string) ([]string, error) {
	const opening, closing = "“”„‘", "”“’\""
	var joined []string
	for i := 0; i < len(args); i++ {
		first, size := utf8.DecodeRuneInString(args[i])
		if !strings.ContainsRune(opening, first) || strings.Contains(args[i], " ") {
			joined = append(joined, args[i])
			continue
		}
		for quoted := args[i][size:]; ; quoted += " " + args[i] {
			if last, size := utf8.DecodeLastRuneInString(quoted); strings.ContainsRune(closing, last) {
				joined = append(joined, quoted[:len(quoted)-size])
				break
			}
			if i++; i == len(args) {
				return nil, usagef("the typographic quote %c is never closed; type the value in plain quotes", first)
			}
		}
	}
	return joined, nil
}

func isHelp(arg string) bool {
	name, _, _ := cutFlag(arg)
	return arg == "?" || arg == "-?" || name == "help" || name == "h"
}

func isFlag(arg string) bool {
	name, _, _ := cutFlag(arg)
	return name != ""
}

// cutFlag splits -name or -name=value. The name is empty if arg does not look
// like a flag, as "-", "-1" and "-id >50" do not.
func cutFlag(arg string) (name, value string, inline bool) {
	head, value, inline := strings.Cut(arg, "=")
	head = text.Plain(head)
	name = strings.TrimPrefix(strings.TrimPrefix(head, "-"), "-")
	if first, _ := utf8.DecodeRuneInString(name); name == head || !unicode.IsLetter(first) || strings.ContainsFunc(name, unicode.IsSpace) {
		return "", "", false
	}
	return query.FieldName(name), value, inline
}
