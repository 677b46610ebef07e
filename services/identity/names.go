package identity

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

const maxName = 256

// checkName refuses a new name that could be mistaken for something else: an
// ID, a flag, a list, a path, a query or another name. Names are compared
// folded and may be pasted with typographic punctuation, so those forms count too.
func checkName(field, name string) error {
	if n := utf8.RuneCountInString(name); n == 0 || n > maxName {
		return reason.Invalid(field, "must have 1 to %d characters", maxName)
	}
	for _, form := range []string{name, text.Plain(name), text.Plain(text.Fold(name))} {
		if fault := nameFault(form); fault != "" {
			return reason.Invalid(field, "%s %s; choose another name", text.Excerpt(name), fault)
		}
	}
	return nil
}

func nameFault(name string) string {
	switch {
	case text.Escape(name) != name:
		return "has a control or invisible character"
	case name == "" || strings.TrimSpace(name) != name:
		return "starts or ends with a space"
	case strings.HasPrefix(name, "-"):
		return "starts with a dash, as a flag does"
	case strings.ContainsAny(name, ",/\\\"'`"):
		return "has a comma, slash or quote"
	case strings.ContainsAny(name, "*|!<>"), strings.Contains(name, ".."):
		return "has one of the query operators * | ! < > and .."
	case name == ".":
		return "cannot be part of a URL"
	case uuid.Validate(name) == nil:
		return "looks like an ID"
	}
	return ""
}

// checkLabel refuses a name to show that is not one line of text.
func checkLabel(field, label string) error {
	if strings.ContainsFunc(label, unicode.IsControl) {
		return reason.Invalid(field, "must be one line, without control characters")
	}
	return nil
}
