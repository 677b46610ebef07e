package catalog

import "iter"

// All yields the entries with their names, in that order.
func (c *Catalog) All() iter.Seq2[string, *Entry] {
	return func(yield func(string, *Entry) bool) {
		for _, name := range c.names {
			if !yield(name, c.entries[name]) {
				return
			}
		}
	}
}
