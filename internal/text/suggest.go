package text

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// Nearest returns up to three candidates that name may be a misspelling, an abbreviation
// or the start of, best first. A name too long to be any of these costs no comparisons.
func Nearest(name string, candidates []string) []string {
	const maxBytes, maxResults = 256, 3
	if len(name) > maxBytes {
		return nil
	}
	name = Words(name)
	length := utf8.RuneCountInString(name)
	if length == 0 {
		return nil
	}
	allowed := min(length-1, max(2, length/3))
	distances := map[string]int{}
	var near []string
	for _, candidate := range candidates {
		key := Words(candidate)
		gap := utf8.RuneCountInString(key) - length
		distance := allowed + 1
		if max(gap, -gap) <= allowed {
			distance = levenshtein.ComputeDistance(name, key)
		}
		if _, seen := distances[candidate]; !seen && (distance <= allowed || strings.HasPrefix(key, name) || abbreviates(name, key)) {
			distances[candidate] = distance
			near = append(near, candidate)
		}
	}
	slices.SortFunc(near, func(a, b string) int {
		return cmp.Or(cmp.Compare(distances[a], distances[b]), cmp.Compare(a, b))
	})
	return near[:min(len(near), maxResults)]
}

// abbreviates reports whether each word of name starts the same word of full.
func abbreviates(name, full string) bool {
	return slices.EqualFunc(strings.Fields(full), strings.Fields(name), strings.HasPrefix)
}

// Suggest returns the end of an error message about an unknown name, such as
// `; did you mean "a" or "b"?`, or "" if no candidate is near.
func Suggest(name string, candidates []string) string {
	near := Nearest(name, candidates)
	if len(near) == 0 {
		return ""
	}
	return "; did you mean " + alternatives(near) + "?"
}

// Expand returns the one candidate that starts with prefix, ignoring case. An
// exact word wins over the longer ones it starts. The error is an
// [*AmbiguousError] or an [*UnknownError]; an empty prefix is unknown.
func Expand(prefix string, candidates []string) (string, error) {
	key := Fold(prefix)
	var matches []string
	for _, candidate := range candidates {
		switch folded := Fold(candidate); {
		case folded == key:
			return candidate, nil
		case key != "" && strings.HasPrefix(folded, key) && !slices.Contains(matches, candidate):
			matches = append(matches, candidate)
		}
	}
	switch len(matches) {
	case 0:
		return "", &UnknownError{Word: prefix, Candidates: candidates}
	case 1:
		return matches[0], nil
	}
	return "", &AmbiguousError{Prefix: prefix, Candidates: matches}
}

// AmbiguousError reports a prefix that several candidates start with.
type AmbiguousError struct {
	Prefix     string
	Candidates []string // those that start with Prefix
}

func (e *AmbiguousError) Error() string {
	return fmt.Sprintf("%s is ambiguous; use %s", Excerpt(e.Prefix), alternatives(e.Candidates))
}

// UnknownError reports a word that no candidate starts with.
type UnknownError struct {
	Word       string
	Candidates []string // all that were possible
}

func (e *UnknownError) Error() string {
	const maxListed = 8
	advice := Suggest(e.Word, e.Candidates)
	if n := len(e.Candidates); advice == "" && n > 0 && n <= maxListed {
		advice = "; use " + alternatives(e.Candidates)
	}
	return Excerpt(e.Word) + " is unknown" + advice
}

// alternatives writes `"a", "b" or "c"`.
func alternatives(words []string) string {
	var b strings.Builder
	for i, word := range words {
		switch {
		case i == 0:
		case i == len(words)-1:
			b.WriteString(" or ")
		default:
			b.WriteString(", ")
		}
		b.WriteString(`"` + Escape(word) + `"`)
	}
	return b.String()
}
