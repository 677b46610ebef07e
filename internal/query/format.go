package query

import (
	"maps"
	"slices"
	"strings"

	"github.com/countersign-io/countersign/internal/text"
)

// Format writes values as "-a x -b y", sorted by field but with vserver first,
// so that [Parse] reads each value back literally. No name or value can pose as
// another term. Pass the result through [text.Escape] before showing it.
func Format(values map[string]string) string {
	names := slices.Sorted(maps.Keys(values))
	if i := slices.Index(names, "vserver"); i > 0 {
		names = slices.Insert(slices.Delete(names, i, i+1), 0, "vserver")
	}
	terms := make([]string, len(names))
	for i, name := range names {
		terms[i] = "-" + quoteField(name) + " " + Quote(values[name])
	}
	return strings.Join(terms, " ")
}

// Quote returns the expression that matches value and nothing else: value
// itself if it is a plain word, and otherwise value in double quotes.
func Quote(value string) string {
	plain := value != "" && value != "-" && !looksLikeField(value) &&
		strings.IndexAny(value, `!<>='`) != 0 && !strings.Contains(value, "*") &&
		wordLength(value) == len(value) && text.Escape(text.Plain(value)) == value
	if plain {
		return value
	}
	return text.Quote(value)
}

func quoteField(name string) string {
	if FieldName(name) == "" || strings.TrimLeftFunc(name, isFieldRune) != "" {
		return text.Quote(name)
	}
	return name
}
