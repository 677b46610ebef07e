// Package text reads words as people type them and shows them safely.
//
// Every name comparison, comma list, abbreviation and "did you mean" in
// Countersign goes through this package, so that two parts of the product
// never disagree about whether two spellings are the same thing.
package text

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Fold returns the key of a name that ignores letter case, Unicode form and
// surrounding space. It is idempotent, and does not allocate for ASCII that is
// already folded.
func Fold(s string) string {
	if isASCII(s) {
		return strings.ToLower(strings.TrimSpace(s))
	}
	// Folding can undo normalization, hence the second pass.
	folded := norm.NFKC.String(cases.Fold().String(norm.NFKC.String(s)))
	if strings.ContainsFunc(folded, isCherokee) {
		folded = strings.Map(foldCherokee, folded)
	}
	return strings.TrimSpace(folded)
}

// Words returns the canonical name of an operation: folded, with one space
// between words. It does not allocate for ASCII that is already canonical.
func Words(s string) string {
	s = Fold(s)
	if !strings.Contains(s, "  ") && !strings.ContainsFunc(s, isOtherSpace) {
		return s
	}
	return strings.Join(strings.Fields(s), " ")
}

// Plain replaces the typographic quotes, dashes and no-break spaces of text
// pasted from a manual with ASCII, one character for one.
func Plain(s string) string {
	return strings.Map(PlainRune, s)
}

// PlainRune is [Plain] for one character.
func PlainRune(r rune) rune {
	switch r {
	case '“', '”', '„', '‟', '«', '»':
		return '"'
	case '‘', '’', '‚', '‛':
		return '\''
	case '\u2010', '\u2011', '\u2012', '\u2013', '\u2014', '\u2015', '\u2212':
		return '-'
	case '\u00a0', '\u2007', '\u202f':
		return ' '
	}
	return r
}

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func isOtherSpace(r rune) bool { return r != ' ' && unicode.IsSpace(r) }

func isCherokee(r rune) bool { return unicode.Is(unicode.Cherokee, r) }

// foldCherokee folds to capitals, as Unicode does for this one script;
// cases.Fold swaps its two cases instead.
func foldCherokee(r rune) rune {
	if isCherokee(r) {
		return unicode.ToUpper(r)
	}
	return r
}
