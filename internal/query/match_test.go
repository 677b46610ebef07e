package query_test

import (
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/query"
)

func schema() query.Schema {
	return query.Schema{
		"vserver":   {},
		"volume":    {},
		"snapshot":  {},
		"comment":   {Optional: true},
		"password":  {Secret: true},
		"username":  {Type: query.Name},
		"id":        {Type: query.Integer},
		"share":     {Type: query.Percent},
		"size":      {Type: query.Size},
		"expiry":    {Type: query.Duration},
		"force":     {Type: query.Boolean},
		"created":   {Type: query.Time},
		"privilege": {Type: query.Enum, Optional: true, Values: []string{"admin", "advanced", "diagnostic"}},
	}
}

func parse(t interface{ Fatalf(string, ...any) }, source string) query.Query {
	q, err := query.Parse(source)
	if err != nil {
		t.Fatalf("Parse(%q): %v", source, err)
	}
	return q
}

// fields reads "a=1;b=2".
func fields(s string) map[string]string {
	m := map[string]string{}
	for pair := range strings.SplitSeq(s, ";") {
		if name, value, ok := strings.Cut(pair, "="); ok {
			m[query.FieldName(name)] = value
		}
	}
	return m
}

// A verdict says which uses of a query match a call.
type verdict struct{ protects, covers bool }

type call struct{ query, parameters, object string }

// expect checks calls, whose verdicts are model-labelled.
func expect(t *testing.T, want verdict, calls []call) {
	t.Helper()
	for _, c := range calls {
		q, parameters, object := parse(t, c.query), fields(c.parameters), fields(c.object)
		if got := (verdict{q.Protects(schema(), parameters, object), q.Covers(schema(), parameters, object)}); got != want {
			t.Errorf("%q: got %+v, want %+v", c, got, want)
		}
	}
}

func TestClearMatchProtectsAndCovers(t *testing.T) {
	expect(t, verdict{protects: true, covers: true}, []call{
		{"", "vserver=vs0;volume=vol1", ""},
		{"-vserver vs0", "vserver=vs0;volume=vol1", ""},
		{"-VOLUME vol1", "Volume=vol1", ""},
		{"-volume prod*", "volume=prod", ""},
		{"-share 50%", "share=50.00", ""},
		{"-share >9.5%", "share=33.33", ""},
		{"-share 10..20%", "share=20%", ""},
		{"-volume *_db_*", "volume=eu_db_7", ""},
		{"-volume a|b", "volume=b", ""},
		{"-volume a | b -vserver vs0", "vserver=vs0;volume=b", ""},
		{"-volume a*,!ab|ab", "volume=ab", ""},
		{"-volume a, b", "volume=b, a", ""},
		{"-volume !a,!b", "volume=c,d", ""},
		{"–volume\u00a0“a b” —vserver vs‑0", "volume=a b;vserver=vs-0", ""},
		{"-snapshot !hourly*,!daily*", "snapshot=golden", ""},
		{"-type !async-mirror", "type=vault", ""},
		{"-username Alice|JOSÉ*", "username=jose\u03011", ""},
		{"-id >50", "id=100", ""},
		{"-id 10..20", "id=20", ""},
		{"-id -5..-1", "id=-5", ""},
		{"-id 7", "id=007", ""},
		{"-size >=1TB", "size=1024GB", ""},
		{"-size 5GB", "size=5368709120", ""},
		{"-size 5GB", "size=5GB", "size=2GB"},
		{"-size 5GB", "comment=x", "size=5g"},
		{"-expiry <=1h", "expiry=PT60M", ""},
		{"-force t", "force=TRUE", ""},
		{"-privilege diag", "privilege=diagnostic", ""},
		{"-privilege diagnostic", "privilege=D", ""},
		{"-privilege diagnostic", "privilege=diagnostic", "privilege=admin"},
		{"-privilege AD*", "privilege=adv", ""},
		{"-privilege -", "", ""},
		{"-untyped >50", "untyped=100", ""},
		{"-untyped 0..1TB", "untyped=5g", ""},
		{"-untyped >10m", "untyped=1h", ""},
	})
}

func TestClearMismatchNeitherProtectsNorCovers(t *testing.T) {
	expect(t, verdict{}, []call{
		{"-vserver vs0", "vserver=vs01", ""},
		{"-vserver vs0 -volume prod*", "vserver=vs1;volume=prod1", ""},
		{"-vserver vs0 -volume prod*", "vserver=vs1", ""},
		{"-volume prod*", "volume=Prod1", ""},
		{"-volume vol?", "volume=vol1", ""},
		{"-volume a.c", "volume=abc", ""},
		{"-volume ab*bc", "volume=abc", ""},
		{`-volume "prod*"`, "volume=prod1", ""},
		{"-volume 7", "volume=007", ""},
		{"-volume !a,!b", "volume=a,b", ""},
		{"-snapshot !hourly*,!daily*", "snapshot=daily.3", ""},
		{"-snapshot keep*,!keep_tmp*", "snapshot=keep_tmp1", ""},
		{"-disk !xxxxxx_*", "disk=xxxxxx_1", ""},
		{"-id >50", "id=50", ""},
		{"-id >50", "id=9", ""},
		{"-id <10", "id=10", ""},
		{"-size >=1TB", "size=1000GB", ""},
		{"-size 5GB", "size=3GB", "size=2GB"},
		{"-size 5GB", "comment=x", "size=2GB"},
		{"-privilege diagnostic", "privilege=advanced", ""},
		{"-privilege diagnostic", "rows=50", ""},
		{"-privilege !admin", "", ""},
		{"-comment keep*", "comment=", ""},
		{"-untyped 7", "untyped=8", ""},
	})
}

func TestPartialMatchOnlyProtects(t *testing.T) {
	expect(t, verdict{protects: true}, []call{
		{"-volume prod*", "volume=tmp1,prod1", ""},
		{"-volume !tmp*", "volume=tmp1, prod1", ""},
		{"-id >50", "id=1,100", ""},
		{"-size 5GB", "size=2GB", "size=5GB"},
	})
}

func TestDoubtOnlyProtects(t *testing.T) {
	expect(t, verdict{protects: true}, []call{
		{"-volume prod*", "vserver=vs0", ""},
		{"-volume prod*", "volume=*", ""},
		{"-volume prod*", "volume=", ""},
		{"-volume !prod*", "volume=-", ""},
		{"-volume prod*", "volume=a|b", ""},
		{"-volume prod*", "volume=a..z", ""},
		{"-volume prod*", "volume=a, !b", ""},
		{"-volume prod*", "volume= <z", ""},
		{"-volume prod*", "volume=tmp1,", ""},
		{"-volume prod*", "volume= prod1", ""},
		{"-volume !prod*", `volume="prod1"`, ""},
		{"-volume prod*", "volume=‘prod1’", ""},
		{"-volume prod*", `volume="x,prod1"`, ""},
		{"-volume prod1", "volume=prod1\x00x", ""},
		{"-volume vol-1", "volume=vol–1", ""},
		{`-volume "a,b"`, "volume=a,b", ""},
		{`-volume !"a,b"`, "volume=a,b", ""},
		{`-volume "a,b"`, `volume="a,b",c`, ""},
		{"-comment !x", "comment=", ""},
		{"-username alice", "username=ａ＊", ""},
		{"-id >50", "id=many", ""},
		{"-id !5", "id=99999999999999999999", ""},
		{"-id <10", "id=+5", ""},
		{"-size >1TB", "size=+1GB", ""},
		{"-privilege diagnostic", "privilege=ad", ""},
		{"-untyped 7", "untyped=007", ""},
		{"-untyped !5GB", "untyped=5368709120", ""},
		{"-untyped true", "untyped=T", ""},
		{"-untyped <50", "untyped=1m", ""},
	})
}

func TestQueryThatNoLongerFitsTheCatalogOnlyProtects(t *testing.T) {
	expect(t, verdict{protects: true}, []call{
		{"-id abc", "id=1", ""},
		{"-id !1*", "id=2", ""},
		{"-id 20..10", "id=15", ""},
		{"-volume >5", "volume=1", ""},
		{"-privilege !test", "privilege=admin", ""},
		{"-password x", "password=y", ""},
	})
}

func TestSelectsTakesValuesLiterally(t *testing.T) {
	for _, c := range []struct {
		field, expression string
		values            []string
		want              bool
	}{
		{"volume", "prod*", []string{"*"}, false},
		{"volume", `"*"`, []string{"*"}, true},
		{"volume", "a", []string{"a,b"}, false},
		{"volume", "b", []string{"a", "b"}, true},
		{"volume", "!b", []string{"a", "b"}, false},
		{"volume", "a,!b", []string{"a", "c"}, true},
		{"volume", "*", nil, false},
		{"volume", "-", nil, true},
		{"volume", "-", []string{""}, true},
		{"volume", "-", []string{"-"}, false},
		{"volume", "!a,!b", nil, true},
		{"volume", "!-", nil, false},
		{"username", "ALICE", []string{"Alice"}, true},
		{"id", ">5", []string{"many"}, false},
		{"untyped", "7", []string{"007"}, false},
		{"password", "!x", []string{"y"}, false},
		{"created", `"01/01/2026 00:00:00"..9999-01-01`, []string{"2026-06-01T00:00:00Z"}, true},
		{"created", ">2026-06-01T00:00:00Z", []string{"2026-06-01T00:00:00.5Z"}, true},
	} {
		q := parse(t, "-"+c.field+" "+c.expression)
		if got := q.Selects(schema(), map[string][]string{c.field: c.values}); got != c.want {
			t.Errorf("-%s %s on %q = %v", c.field, c.expression, c.values, got)
		}
	}
}

func BenchmarkParseAndProtect(b *testing.B) {
	s, parameters := schema(), fields("vserver=vs0;volume=prod1;size=2TB")
	for b.Loop() {
		parse(b, "-vserver vs0 -volume prod*,!prod_tmp* -size >=1TB").Protects(s, parameters, nil)
	}
}

func BenchmarkLongestListAgainstLongestQuery(b *testing.B) {
	q, parameters := parse(b, "-volume "+strings.Repeat("a,", 2040)+"a"), fields("volume="+strings.Repeat("b,", 2047)+"b")
	for b.Loop() {
		q.Protects(nil, parameters, nil)
	}
}
