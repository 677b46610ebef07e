package query_test

import (
	"testing"

	"github.com/countersign-io/countersign/internal/query"
)

func TestAnExpressionAloneMayHoldSpacesAndDashes(t *testing.T) {
	const value = "-vserver vs0 -volume a"
	for source, want := range map[string]bool{
		value: true, `"` + value + `"`: true, "-vserver vs0 *": true, "x y | * -volume a ": true,
		"-vserver vs0": false, "!-vserver vs*": false, "-": false,
	} {
		q, err := query.ParseExpression("query", source)
		if got := q.Selects(query.Schema{"query": {}}, map[string][]string{"query": {value}}); err != nil || got != want {
			t.Errorf("%q selects: %t, %v; want %t", source, got, err, want)
		}
	}
	for _, source := range []string{"", "a|", `"a" -b c`, `a "b"`} {
		if _, err := query.ParseExpression("query", source); err == nil {
			t.Errorf("%q was accepted", source)
		}
	}
}
