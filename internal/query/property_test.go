package query_test

import (
	"errors"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/countersign-io/countersign/internal/query"
)

// joined generates from one to most of the pieces, with separator between them.
func joined(separator string, most int, pieces ...string) *rapid.Generator[string] {
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, most), func(drawn []string) string {
		return strings.Join(drawn, separator)
	})
}

func awkwardValue() *rapid.Generator[string] {
	return joined("", 4, "", "a", "A", "7", "0", "g", "*", ",", "|", ".", "!", ">", "=", "-", "–", " ", `"`, "“", "'", `\`, "\n", "\xff")
}

func expression() *rapid.Generator[string] {
	alternative := joined(",", 3, "a", "!a", "a*", "!*7", "*", "7", "!7", ">7", "!<=7g", "0..70", "-", "!-", `"a,a"`, `""`)
	return rapid.Map(rapid.SliceOfN(alternative, 1, 2), func(drawn []string) string { return strings.Join(drawn, "|") })
}

func fieldName() *rapid.Generator[string] {
	return rapid.SampledFrom([]string{"volume", "comment", "username", "id", "size", "privilege", "untyped"})
}

func TestWhatARequestCoversARuleProtects(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := fieldName().Draw(t, "field")
		q := parse(t, "-"+name+" "+expression().Draw(t, "expression"))
		values := rapid.MapOfN(rapid.Just(name), rapid.OneOf(awkwardValue(), joined(",", 2, "a", "7", "70")), 0, 1)
		for range 20 {
			parameters, object := values.Draw(t, "parameters"), values.Draw(t, "object")
			if q.Covers(schema(), parameters, object) && !q.Protects(schema(), parameters, object) {
				t.Fatal("covered but not protected")
			}
		}
	})
}

func TestAListNeitherHidesNorSmugglesAnItem(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := fieldName().Draw(t, "field")
		q := parse(t, "-"+name+" "+expression().Draw(t, "expression"))
		item := joined("", 2, "a", "7", "g").Draw(t, "item")
		alone := map[string]string{name: item}
		for range 20 {
			list := map[string]string{name: awkwardValue().Draw(t, "other") + "," + item}
			if q.Protects(schema(), alone, nil) && !q.Protects(schema(), list, nil) {
				t.Fatal("the list hides a protected item")
			}
			if q.Covers(schema(), list, nil) && !q.Covers(schema(), alone, nil) {
				t.Fatal("the list smuggles an item that is not covered")
			}
		}
	})
}

func TestFormatReadsBackLiterally(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.MapOf(rapid.Map(awkwardValue(), query.FieldName), awkwardValue()).Draw(t, "values")
		q := parse(t, query.Format(values))
		record := map[string][]string{}
		for name, value := range values {
			record[name] = []string{value}
		}
		if len(q.Fields()) != len(values) || !q.Selects(nil, record) {
			t.Fatalf("%s does not select its own values", query.Format(values))
		}
		for name, value := range values {
			record[name] = []string{value + "a"}
			if q.Selects(nil, record) {
				t.Fatalf("%s also selects %q", query.Format(values), record)
			}
			record[name] = []string{value}
		}
	})
}

func TestWildcardsAgreeWithRegularExpressions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pattern := joined("", 7, "a", "b", "?", "*").Draw(t, "pattern")
		q := parse(t, "-volume "+pattern)
		reference := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, ".*") + "$")
		for range 20 {
			value := joined("", 7, "a", "b", "?").Draw(t, "value")
			if got := q.Protects(schema(), map[string]string{"volume": value}, nil); got != reference.MatchString(value) {
				t.Fatalf("%q on %q = %v", pattern, value, got)
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"-volume a*,!b | c", `-comment "a\"b"`, "–size >=1TB -id 1..5", "-privilege d|-", "-x", `-"" “`} {
		f.Add(seed, "a, 7")
	}
	f.Fuzz(func(t *testing.T, source, value string) {
		q, err := query.Parse(source)
		if err == nil {
			err = q.Validate(schema())
		}
		if err != nil {
			fault, ok := errors.AsType[*query.Error](err)
			if !ok || fault.Position < 1 || fault.Position > utf8.RuneCountInString(source)+1 {
				t.Fatalf("the error has no position in the query: %v", err)
			}
		}
		parameters := map[string]string{}
		for _, name := range q.Fields() {
			parameters[name] = value
		}
		if q.Covers(schema(), parameters, nil) && !q.Protects(schema(), parameters, nil) {
			t.Fatal("covered but not protected")
		}
		if source := "-volume " + query.Quote(value); len(source) <= query.MaxLength &&
			!parse(t, source).Selects(schema(), map[string][]string{"volume": {value}}) {
			t.Fatalf("%s does not select %q", source, value)
		}
	})
}
