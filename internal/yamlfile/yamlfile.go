// Package yamlfile reads a file of one YAML document, and explains the mistakes
// that editors and pasting make, which cannot be seen in the text.
package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/countersign-io/countersign/internal/text"
)

// ErrEmpty means that the file has nothing but comments and space.
var ErrEmpty = errors.New("the file is empty")

var unknownKey = regexp.MustCompile(`field (.*?) not found in type \S+`)

// Decode fills target from data. A key that target lacks is an error.
func Decode(data []byte, target any) error {
	source, err := text.Decode(data)
	if err != nil {
		return err
	}
	decoder := yaml.NewDecoder(strings.NewReader(source))
	decoder.KnownFields(true)
	switch err := decoder.Decode(target); {
	case errors.Is(err, io.EOF):
		return ErrEmpty
	case err != nil:
		problem := unknownKey.ReplaceAllString(strings.ReplaceAll(err.Error(), "\n ", ""), `unknown key "$1"`)
		return errors.New(text.Escape(problem) + likelyCause(source))
	case !errors.Is(decoder.Decode(new(yaml.Node)), io.EOF):
		return errors.New("the file has more than one YAML document")
	}
	return nil
}

// likelyCause returns the end of an error message, or "".
func likelyCause(source string) string {
	for i, line := range strings.Split(source, "\n") {
		line, _, _ = strings.Cut(line, "#")
		var cause string
		switch {
		case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			cause = "is indented with a tab; use spaces"
		case strings.HasPrefix(line, "```"):
			cause = "is a Markdown fence; remove it"
		case text.Plain(line) != line:
			cause = "has a typographic quote, dash or no-break space; retype it"
		default:
			continue
		}
		return fmt.Sprintf(" (line %d %s)", i+1, cause)
	}
	return ""
}
