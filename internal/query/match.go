package query

import (
	"slices"
	"strings"
	"unicode"

	"github.com/countersign-io/countersign/internal/text"
)

// Protects reports whether a rule with this query applies to a call. A term
// holds if the parameter or the object's present state meets it, if any item
// of a list does, or if there is doubt. The keys of both maps are canonical.
func (q Query) Protects(s Schema, parameters, object map[string]string) bool {
	for _, t := range q.terms {
		c := t.bind(s)
		parameter, inCall := parameters[t.field]
		state, inObject := object[t.field]
		var o outcome
		if inCall {
			o |= c.judge(parameter)
		}
		if inObject {
			o |= c.judge(state)
		}
		if !inCall && !inObject {
			o = c.judgeMissing()
		}
		if o == no {
			return false
		}
	}
	return true
}

// Covers reports whether a pattern request with this query extends to a call.
// A term tests the parameter, or the object where there is no such parameter,
// and holds only if every item of a list meets it beyond doubt. The keys of
// both maps are canonical.
func (q Query) Covers(s Schema, parameters, object map[string]string) bool {
	for _, t := range q.terms {
		c := t.bind(s)
		raw, present := parameters[t.field]
		if !present {
			raw, present = object[t.field]
		}
		o := c.judgeMissing()
		if present {
			o = c.judge(raw)
		}
		if o != yes {
			return false
		}
	}
	return true
}

// Selects reports whether a listing filtered by this query shows record, whose
// keys are canonical and whose values are literal. An item matches a field if
// it matches any of the field's values, so a negated one needs none to match.
// A query on a secret field selects nothing. Never use it to decide access.
func (q Query) Selects(s Schema, record map[string][]string) bool {
	for _, t := range q.terms {
		c := t.bind(s)
		if c.field.Secret || !c.selects(record[t.field]) {
			return false
		}
	}
	return true
}

func (c condition) selects(raw []string) bool {
	values := make([]value, len(raw))
	for i, s := range raw {
		values[i] = c.read(s)
	}
	return yes == c.evaluate(func(t *test) outcome {
		if t.operator == unset {
			return outcomeOf(!slices.ContainsFunc(raw, func(s string) bool { return s != "" }))
		}
		for i := range values {
			if c.compare(t, &values[i]) == yes {
				return yes
			}
		}
		return no
	})
}

// judgeMissing decides a term whose field has no value. An optional field then
// meets only an alternative that asks for it to be unset.
func (c condition) judgeMissing() outcome {
	if !c.field.Optional || c.field.Secret {
		return doubt
	}
	return outcomeOf(slices.ContainsFunc(c.alternatives, func(tests []test) bool {
		return slices.ContainsFunc(tests, func(t test) bool { return t.operator == unset && !t.negated })
	}))
}

// judge decides a term for a value from a call. Countersign cannot know how
// the control plane will read the value, so it joins the outcomes of every
// plausible reading: unless they all agree, there is doubt.
func (c condition) judge(raw string) outcome {
	if c.field.Secret || text.Escape(raw) != raw {
		return doubt
	}
	o := c.judgeList(raw)
	if plain := text.Plain(raw); plain != raw {
		o |= c.judgeList(plain)
	}
	if c.field.Type == Name {
		if folded := text.Fold(raw); folded != raw {
			o |= c.judgeList(folded)
		}
	}
	return o
}

func (c condition) judgeList(raw string) outcome {
	var o outcome
	switch bare := unwrap(raw); {
	case !strings.Contains(raw, ","):
		if o = c.judgeItem(raw); bare != raw {
			o |= c.judgeItem(bare)
		}
	case c.names(raw), c.names(bare):
		return doubt
	default:
		for piece := range strings.SplitSeq(raw, ",") {
			if piece = unwrap(piece); piece == "" {
				return doubt
			}
			o |= c.judgeItem(piece)
		}
	}
	if strings.Contains(raw, `"`) {
		for _, piece := range text.SplitList(raw) {
			o |= c.judgeItem(piece)
		}
	}
	return o
}

func (c condition) judgeItem(s string) outcome {
	v := c.read(s)
	if !v.readable || isPattern(s) {
		return doubt
	}
	o := c.evaluate(func(t *test) outcome { return c.compare(t, &v) })
	if s == "" || s == "-" {
		o |= c.judgeMissing()
	}
	return o
}

// names reports whether the query spells out list, commas and all, as one value.
func (c condition) names(list string) bool {
	return slices.ContainsFunc(c.alternatives, func(tests []test) bool {
		return slices.ContainsFunc(tests, func(t test) bool { return t.operator == equal && t.operands[0] == list })
	})
}

// isPattern reports whether a control plane might take s for many objects.
func isPattern(s string) bool {
	return strings.ContainsAny(s, "*|") || strings.Contains(s, "..") || strings.IndexAny(s, "!<>") == 0
}

// unwrap drops the spaces and quotes around s.
func unwrap(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return r == '"' || r == '\'' || unicode.IsSpace(r) })
}
