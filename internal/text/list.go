package text

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// JoinList writes items as a comma list. Different lists never give the same
// text: an item that is empty, or holds a comma, a double quote or space at
// either end, is written with [Quote].
func JoinList(items []string) string {
	written := make([]string, len(items))
	for i, item := range items {
		if item == "" || item != strings.TrimSpace(item) || strings.ContainsFunc(item, isListSyntax) {
			item = Quote(item)
		}
		written[i] = item
	}
	return strings.Join(written, ",")
}

// SplitList is the inverse of [JoinList]. It also reads lists as people type
// them: space around items and stray commas are dropped, and a quote that does
// not enclose a whole item is an ordinary character.
func SplitList(s string) []string {
	var items []string
	for s != "" {
		s = strings.TrimLeftFunc(s, unicode.IsSpace)
		item, rest, quoted := CutQuoted(s)
		rest = strings.TrimLeftFunc(rest, unicode.IsSpace)
		switch {
		case quoted && (rest == "" || rest[0] == ','):
			items, s = append(items, item), strings.TrimPrefix(rest, ",")
		default:
			item, s, _ = strings.Cut(s, ",")
			if item = strings.TrimSpace(item); item != "" {
				items = append(items, item)
			}
		}
	}
	return items
}

// Quote encloses s in double quotes, with a backslash before each double quote
// and backslash in it.
func Quote(s string) string {
	return `"` + strings.ReplaceAll(strings.ReplaceAll(s, `\`, `\\`), `"`, `\"`) + `"`
}

// CutQuoted reads the quoted text that s starts with and returns what follows
// it. It inverts [Quote]; a backslash before any other character is ordinary.
// Text that opens with a typographic quote closes at any double quote.
func CutQuoted(s string) (value, rest string, ok bool) {
	opening, size := utf8.DecodeRuneInString(s)
	if PlainRune(opening) != '"' {
		return "", s, false
	}
	var b strings.Builder
	for i := size; i < len(s); i += size {
		var r rune
		r, size = utf8.DecodeRuneInString(s[i:])
		switch {
		case r == '"', opening != '"' && PlainRune(r) == '"':
			return b.String(), s[i+size:], true
		case strings.HasPrefix(s[i:], `\"`), strings.HasPrefix(s[i:], `\\`):
			i++
		}
		b.WriteString(s[i : i+size])
	}
	return "", s, false
}

func isListSyntax(r rune) bool { return r == ',' || PlainRune(r) == '"' }
