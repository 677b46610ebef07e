package storagegrid

import (
	"slices"
	"strconv"
	"strings"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

const defaultLimit = 25

// A window is the part of a list that a request asks for.
type window struct {
	limit int
	// marker is a URN, which need not exist any more.
	marker           string
	local, federated bool
}

func (c *call) window() (window, error) {
	only := c.query.Get("type")
	w := window{limit: defaultLimit, marker: c.query.Get("marker"), local: only != "federated", federated: only != "local"}
	if c.query.Has("limit") {
		var err error
		if w.limit, err = strconv.Atoi(c.query.Get("limit")); err != nil || w.limit < 1 {
			return w, reason.Invalid("limit", "give a whole number of 1 or more")
		}
	}
	switch {
	case w.marker != "" && !strings.HasPrefix(w.marker, urnPrefix):
		return w, reason.Invalid("marker", "give the URN of the last entry of the previous page")
	case only != "" && w.local && w.federated:
		return w, reason.Invalid("type", "give local or federated")
	}
	return w, nil
}

// within returns the entries in the window, in the order of their URNs.
func within[T interface{ GetFederated() bool }](w window, entries []T, urnOf func(T) string) []T {
	type placed struct {
		position string
		entry    T
	}
	var later []placed
	marker := text.Fold(w.marker)
	for _, entry := range entries {
		wanted := w.federated && entry.GetFederated() || w.local && !entry.GetFederated()
		if position := text.Fold(urnOf(entry)); wanted && position > marker {
			later = append(later, placed{position, entry})
		}
	}
	slices.SortFunc(later, func(a, b placed) int { return strings.Compare(a.position, b.position) })
	page := make([]T, min(w.limit, len(later)))
	for i := range page {
		page[i] = later[i].entry
	}
	return page
}
