package page

import (
	"maps"
	"slices"
	"strings"
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

type (
	request = identityv1.ListGroupsRequest
	group   = *identityv1.Group
)

// list pages groups whose names are the keys, and which are read-only as the values say.
func list(t *testing.T, r *request, groups map[string]bool) (names string, p *Page[group]) {
	t.Helper()
	p, err := Of(r, func(yield func(string, string) bool) {
		for _, name := range slices.Sorted(maps.Keys(groups)) {
			if !yield(name, name) {
				return
			}
		}
	}, func(name string) group { return &identityv1.Group{Name: name, ReadOnly: groups[name]} })
	if err != nil {
		t.Fatal(err)
	}
	for _, g := range p.Items {
		names += g.GetName()
	}
	return names, p
}

func TestChangesBetweenPagesMakeNoItemRepeatOrVanish(t *testing.T) {
	groups := map[string]bool{"b": false, "d": false, "f": false}
	first, p := list(t, &request{PageSize: 2}, groups)
	groups["a"], groups["c"], groups["e"] = false, false, false
	delete(groups, "d")
	second, p := list(t, &request{PageSize: 2, PageToken: p.Next}, groups)
	if first != "bd" || second != "ef" || p.Next != "" || p.Total != 5 {
		t.Errorf("pages %q and %q, next %q, total %d", first, second, p.Next, p.Total)
	}
}

func TestFilterAppliesBeforePagingAndCounting(t *testing.T) {
	groups := map[string]bool{"a": false, "b": true, "c": false, "d": false, "e": true}
	r := &request{PageSize: 1, Filter: "-read-only false -name !c"}
	first, p := list(t, r, groups)
	r.PageToken = p.Next
	second, p := list(t, r, groups)
	if first != "a" || second != "d" || p.Next != "" || p.Total != 2 {
		t.Errorf("pages %q and %q, next %q, total %d", first, second, p.Next, p.Total)
	}
}

func TestBadTokensAndFiltersAreRefused(t *testing.T) {
	for r, want := range map[*request]reason.Reason{
		{PageToken: "!"}:        reason.InvalidArgument,
		{PageToken: "YWJj"}:     reason.InvalidArgument,
		{Filter: "-colour red"}: reason.InvalidQuery,
		{Filter: `-name "a`}:    reason.InvalidQuery,
	} {
		if _, err := New[group](r); !want.Is(err) {
			t.Errorf("%v: %v", r, err)
		}
	}
}

func TestFilterCannotProbeASecret(t *testing.T) {
	if _, err := New[*identityv1.CreateSessionRequest](&request{Filter: "-password a*"}); !reason.InvalidQuery.Is(err) {
		t.Errorf("got %v", err)
	}
}

func TestPageIsBoundedInItemsAndBytes(t *testing.T) {
	for _, c := range []struct{ size, bytes, want int32 }{{0, 1, DefaultSize}, {-1, 1, DefaultSize}, {1000, 1 << 20, 2}} {
		p, err := New[group](&request{PageSize: c.size})
		if err != nil {
			t.Fatal(err)
		}
		item := &identityv1.Group{Name: strings.Repeat("x", int(c.bytes))}
		for range 200 {
			if !p.Offer("position", item) {
				break
			}
		}
		if len(p.Items) != int(c.want) || p.Next == "" {
			t.Errorf("%+v: %d items, next %q", c, len(p.Items), p.Next)
		}
	}
}
