package query

import (
	"strings"

	"github.com/countersign-io/countersign/internal/text"
)

// An outcome is the set of answers that a test could have. The outcomes of
// several readings of one value are therefore joined with |.
type outcome uint8

const (
	yes outcome = 1 << iota
	no
	doubt = yes | no
)

func outcomeOf(b bool) outcome {
	if b {
		return yes
	}
	return no
}

func (o outcome) not() outcome          { return o&yes<<1 | o&no>>1 }
func (o outcome) or(p outcome) outcome  { return (o|p)&yes | o&p&no }
func (o outcome) and(p outcome) outcome { return o&p&yes | (o|p)&no }

// evaluate combines the outcome of each test, taken without its negation: an
// alternative needs any of its plain items, if it has some, and none of its
// negated ones.
func (c condition) evaluate(of func(*test) outcome) outcome {
	result := no
	for _, tests := range c.alternatives {
		plain, negated, hasPlain := no, no, false
		for i := range tests {
			if t := &tests[i]; t.negated {
				negated = negated.or(of(t))
			} else {
				plain, hasPlain = plain.or(of(t)), true
			}
		}
		if !hasPlain {
			plain = yes
		}
		result = result.or(plain.and(negated.not()))
	}
	return result
}

// A value is one literal value of a field, parsed at most once as each type.
type value struct {
	text     string // folded, and for an enum completed, as the operands are
	readable bool
	amounts  [Time + 1]struct {
		amount
		parsed, ok bool
	}
}

func (c condition) read(s string) value {
	v := value{text: s, readable: true}
	switch c.field.Type {
	case Text:
	case Name:
		v.text = text.Fold(s)
	case Boolean, Enum:
		word, err := text.Expand(s, c.field.words())
		v.text, v.readable = text.Fold(word), err == nil
	case Integer, Percent, Size, Duration, Time:
		_, v.readable = v.as(c.field.Type)
	}
	return v
}

func (v *value) as(t Type) (amount, bool) {
	cached := &v.amounts[t]
	if !cached.parsed {
		a, err := t.read(v.text)
		cached.amount, cached.parsed, cached.ok = a, true, err == nil
	}
	return cached.amount, cached.ok
}

// compare applies t to v, without t's negation.
func (c condition) compare(t *test, v *value) outcome {
	switch {
	case t.err != nil:
		return doubt
	case t.operator == unset:
		return no
	case t.matchesAnything():
		return yes
	case !v.readable:
		return doubt
	case t.operator == wildcard:
		return outcomeOf(matchWildcard(t.operands, v.text))
	case t.compares(), c.field.Type.ordered():
		if o := t.compareAmounts(v); o != 0 {
			return o
		}
		return doubt
	case t.operands[0] == v.text:
		return yes
	case !c.declared && t.mayEqual(v):
		return doubt
	}
	return no
}

// mayEqual reports whether v is another spelling of t's operand under some
// type that an undeclared field could have, as 007 is of 7 and T of true.
func (t *test) mayEqual(v *value) bool {
	if word := t.operands[0]; strings.EqualFold(word, "true") || strings.EqualFold(word, "false") {
		return v.text != "" && len(v.text) <= len(word) && strings.EqualFold(word[:len(v.text)], v.text)
	}
	return t.compareAmounts(v)&yes != 0
}

// compareAmounts joins the outcomes under every type that fits both t and v.
// It returns 0 if none does.
func (t *test) compareAmounts(v *value) outcome {
	var o outcome
	for _, s := range t.spans {
		if a, ok := v.as(s.of); ok {
			o |= outcomeOf(s.admits(t.operator, a))
		}
	}
	return o
}

func (s span) admits(op operator, a amount) bool {
	switch order := a.compare(s.low); op {
	case below:
		return order < 0
	case atMost:
		return order <= 0
	case above:
		return order > 0
	case atLeast:
		return order >= 0
	default:
		return order >= 0 && a.compare(s.high) <= 0
	}
}

// matchWildcard reports whether s is parts, two or more, with anything between
// them. The earliest place for a part is always the best, so it never backtracks.
func matchWildcard(parts []string, s string) bool {
	last := len(parts) - 1
	s, ok := strings.CutPrefix(s, parts[0])
	for i := 1; ok && i < last; i++ {
		_, s, ok = strings.Cut(s, parts[i])
	}
	return ok && strings.HasSuffix(s, parts[last])
}
