package query_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/query"
)

type fault struct {
	query    string
	position int
	message  string
}

func (f fault) check(t *testing.T, err error) {
	t.Helper()
	got, ok := errors.AsType[*query.Error](err)
	if !ok || got.Position != f.position || !strings.Contains(got.Message, f.message) {
		t.Errorf("%.40q: got %v, want position %d and %q", f.query, err, f.position, f.message)
	}
}

func TestSyntaxErrorsGivePositionAndAdvice(t *testing.T) {
	for _, f := range []fault{
		{"volume a", 1, "expected a field"},
		{"–volume é b", 11, "double quotes"},
		{"- volume a", 2, "field name"},
		{"-volume=a", 8, "write a space"},
		{"-volume", 8, "expected a value"},
		{"-volume -vserver vs0", 9, `before "-vserver"`},
		{"-volume a,,b", 11, "expected a value"},
		{"-volume a|", 11, "expected a value"},
		{"-volume !!a", 10, `unexpected "!"`},
		{`-volume "a`, 9, "never closed"},
		{`-volume "a"*`, 12, "whole value"},
		{"-volume 'a'", 9, "use double quotes"},
		{"-volume a\u200b", 9, `\u200b`},
		{"-id =>5", 5, `unexpected "="`},
		{"-id 1..", 8, "expected a value"},
		{"-id 1..2..3", 9, "unexpected"},
		{"-a " + strings.Repeat("é", query.MaxLength-2), query.MaxLength + 1, "4,096"},
	} {
		_, err := query.Parse(f.query)
		f.check(t, err)
	}
	parse(t, "-a "+strings.Repeat("é", query.MaxLength-3))
}

func TestValidateRefusesWhatCannotWork(t *testing.T) {
	for _, f := range []fault{
		{"-id 1 -volme a", 7, `did you mean "volume"`},
		{"-password x", 1, "secret"},
		{"-id 1,many", 7, "not an integer"},
		{"-id 1*", 5, "only on text"},
		{"-size >5XB", 7, "not a size"},
		{"-size 1TB..5GB", 7, "backwards"},
		{"-expiry 5", 9, "not a duration"},
		{"-created >noon", 10, "not a time"},
		{"-volume a..b", 9, "no order"},
		{"-force yes", 8, `"true" or "false"`},
		{"-privilege ad", 12, `ambiguous; use "admin" or "advanced"`},
		{"-privilege x*", 12, "unknown"},
	} {
		f.check(t, parse(t, f.query).Validate(schema()))
	}
	for _, f := range []fault{{"-any >big", 6, "cannot compare"}, {"-any 2h..1h", 6, "backwards"}} {
		f.check(t, parse(t, f.query).Validate(nil))
	}
}

func TestValidateAcceptsWhatCanWork(t *testing.T) {
	if err := parse(t, `-size * -id 1..1|- -privilege d,adv* -volume "a..b"`).Validate(schema()); err != nil {
		t.Error(err)
	}
	if err := parse(t, "-any >1h -other 7up,x*").Validate(nil); err != nil {
		t.Error(err)
	}
}

func TestFieldsAreCanonicalAndListedOnce(t *testing.T) {
	q := parse(t, "-Size >1 --junction_path / -size <5")
	if got := q.Fields(); q.Empty() || !slices.Equal(got, []string{"size", "junction-path"}) {
		t.Errorf("Fields = %q, Empty = %v", got, q.Empty())
	}
	if !parse(t, " \n").Empty() {
		t.Error("a blank query is not empty")
	}
	if got := query.FieldName(" –Junction  Path"); got != "junction-path" {
		t.Errorf("FieldName = %q", got)
	}
	if n := testing.AllocsPerRun(10, func() { query.FieldName("junction-path") }); n != 0 {
		t.Errorf("a canonical name cost %v allocations", n)
	}
}

func TestCanonicalGivesOneSpellingPerValue(t *testing.T) {
	for _, c := range []struct{ field, value, want string }{
		{"size", "5GB", "5368709120"},
		{"size", "+5GB", "+5GB"},
		{"id", "007", "7"},
		{"id", "+7", "+7"},
		{"expiry", "PT90M", "1h30m"},
		{"force", "T", "true"},
		{"privilege", "DIAG", "diagnostic"},
		{"privilege", "ad", "ad"},
		{"created", "2026-01-01T01:00:00.5+01:00", "2026-01-01T00:00:00.5Z"},
		{"username", "Alice,BOB", "alice,bob"},
		{"username", "alice，bob", "alice，bob"},
		{"volume", " Vol1", " Vol1"},
	} {
		if got := schema()[c.field].Canonical(c.value); got != c.want {
			t.Errorf("%s %q = %q, want %q", c.field, c.value, got, c.want)
		}
	}
}

func TestFormatPutsVserverFirstAndQuotesSyntax(t *testing.T) {
	got := query.Format(map[string]string{"volume": "a*", "vserver": "vs0", "id": "-1", "comment": `x" -id 2`, "a b": ""})
	if want := `-vserver vs0 -"a b" "" -comment "x\" -id 2" -id -1 -volume "a*"`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
