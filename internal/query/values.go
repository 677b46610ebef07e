package query

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/countersign-io/countersign/internal/text"
)

// ParseValues reads "-size 5GB -id x". Values are literal, and one with spaces is in double quotes.
func ParseValues(s string) (map[string]string, error) {
	values := map[string]string{}
	for s = strings.TrimSpace(s); s != ""; {
		flag := strings.TrimLeftFunc(s, func(r rune) bool { return text.PlainRune(r) == '-' })
		written, rest, quoted := text.CutQuoted(flag)
		if !quoted {
			rest = strings.TrimLeftFunc(flag, func(r rune) bool { return r != '=' && !unicode.IsSpace(r) })
			written = flag[:len(flag)-len(rest)]
		}
		name := FieldName(text.Plain(written))
		if flag == s || name == "" || rest == "" {
			return nil, errors.New(`give fields with their values, as in "-size 5GB -id 42"; put a value with spaces in double quotes`)
		}
		if _, twice := values[name]; twice {
			return nil, fmt.Errorf("-%s is given twice", text.Escape(name))
		}
		rest, inline := strings.CutPrefix(rest, "=")
		if !inline {
			rest = strings.TrimSpace(rest)
		}
		values[name], s = cutWord(rest)
	}
	return values, nil
}

// cutWord returns the word or quoted text that s starts with, and what follows it.
func cutWord(s string) (word, rest string) {
	word, rest, quoted := text.CutQuoted(s)
	if !quoted {
		rest = strings.TrimLeftFunc(s, func(r rune) bool { return !unicode.IsSpace(r) })
		word = s[:len(s)-len(rest)]
	}
	return word, strings.TrimSpace(rest)
}
