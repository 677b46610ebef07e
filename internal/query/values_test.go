package query_test

import (
	"maps"
	"testing"

	"github.com/countersign-io/countersign/internal/query"
)

func TestValueFollowsASpaceOrAnEqualsSign(t *testing.T) {
	got, err := query.ParseValues(`-a="b c" –d “e f” --g= -h=i=j -k -1 -"!" 0`)
	if want := map[string]string{"a": "b c", "d": "e f", "g": "", "h": "i=j", "k": "-1", "!": "0"}; err != nil || !maps.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzParseValues(f *testing.F) {
	for _, seed := range []string{"-size 5GB -id x", `–comment “a b” --force=true`, `-comment="a b" -x ""`, `-a "b\"" -c -1`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		values, err := query.ParseValues(typed)
		if err != nil {
			return
		}
		if again, err := query.ParseValues(query.Format(values)); err != nil || !maps.Equal(again, values) {
			t.Fatalf("%q is written as %q, which reads as %q, %v", values, query.Format(values), again, err)
		}
	})
}
