package text

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Escape makes s safe to show in a terminal, a mail or a page: control,
// direction-changing and invisible characters, and bytes that are not UTF-8,
// become escapes such as \n, \u202e and \xff. Backslashes stay as they are, so
// escaping twice changes nothing. It does not escape HTML.
func Escape(s string) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, isHidden) {
		return s
	}
	var b strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError && size == 1:
			fmt.Fprintf(&b, `\x%02x`, s[0])
		case isHidden(r):
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		default:
			b.WriteRune(r)
		}
		s = s[size:]
	}
	return b.String()
}

// EscapeJSON is Escape for a JSON document. Its escapes are JSON's own, so a program reads the same values back.
func EscapeJSON(document []byte) []byte {
	// Below a space, JSON has escaped what is in a string, and the rest is layout.
	deceives := func(r rune) bool { return r > '~' && isHidden(r) }
	if !bytes.ContainsFunc(document, deceives) {
		return document
	}
	var safe []byte
	for _, r := range string(document) {
		if !deceives(r) {
			safe = utf8.AppendRune(safe, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			safe = fmt.Appendf(safe, `\u%04x`, unit)
		}
	}
	return safe
}

// A JSONEscaper applies EscapeJSON to each write, which must be a whole document, as those of encoding/json and slog are.
type JSONEscaper struct{ To io.Writer }

func (e JSONEscaper) Write(document []byte) (int, error) {
	if _, err := e.To.Write(EscapeJSON(document)); err != nil {
		return 0, err
	}
	return len(document), nil
}

// Excerpt quotes the start of s for an error message, escaped and short
// however long s is.
func Excerpt(s string) string {
	const maxLength = 64
	length := 0
	for i := range s {
		if length++; length > maxLength {
			s = s[:i] + "…"
			break
		}
	}
	return `"` + Escape(s) + `"`
}

func isHidden(r rune) bool {
	const brailleBlank = '\u2800'
	if r < utf8.RuneSelf {
		return unicode.IsControl(r)
	}
	return !unicode.IsPrint(r) || r == brailleBlank ||
		unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
}
