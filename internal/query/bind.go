package query

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/countersign-io/countersign/internal/text"
)

// A condition is a term whose operands have been read as its field's type.
// Validation and matching both start from it, so they cannot disagree about
// what is readable.
type condition struct {
	field        Field
	declared     bool
	alternatives [][]test
}

// A test is an item of a condition.
type test struct {
	item
	spans []span // the operands as each ordered type that they may have
	err   error  // why the operands do not fit the field
}

// A span holds a test's first and last operand as amounts of one type.
type span struct {
	of        Type
	low, high amount
}

func (t term) bind(s Schema) condition {
	c := condition{alternatives: make([][]test, len(t.alternatives))}
	c.field, c.declared = s[t.field]
	for i, items := range t.alternatives {
		c.alternatives[i] = make([]test, len(items))
		for j, it := range items {
			test := &c.alternatives[i][j]
			test.item = it
			test.err = c.readOperands(test)
		}
	}
	return c
}

func (c condition) readOperands(t *test) error {
	switch {
	case t.operator == unset, t.matchesAnything():
		return nil
	case !c.declared:
		return t.inferSpans()
	case c.field.Type.ordered():
		if t.operator == wildcard {
			return errors.New("a * inside a value works only on text; use a comparison such as >10 or a range such as 10..20")
		}
		return t.addSpan(c.field.Type)
	case t.compares():
		return errors.New("its values have no order; to match <, > or .. as text, put the value in double quotes")
	case c.field.Type == Text:
		return nil
	}
	written := t.operands
	t.operands = make([]string, len(written))
	for i, operand := range written {
		t.operands[i] = text.Fold(operand)
	}
	switch {
	case c.field.Type == Name:
		return nil
	case t.operator == equal:
		word, err := text.Expand(written[0], c.field.words())
		t.operands[0] = text.Fold(word)
		return err
	case !slices.ContainsFunc(c.field.words(), func(word string) bool { return matchWildcard(t.operands, text.Fold(word)) }):
		return &text.UnknownError{Word: strings.Join(written, "*"), Candidates: c.field.words()}
	}
	return nil
}

// inferSpans reads the operands on a field of no declared type. They may fit
// several: 10m is both a size and a duration.
func (t *test) inferSpans() error {
	if t.operator == wildcard || (t.operator == equal && !looksLikeAmount(t.operands[0])) {
		return nil
	}
	for _, of := range []Type{Integer, Size, Duration} {
		err := t.addSpan(of)
		if errors.Is(err, errBackwards) {
			return err
		}
		if err == nil && of == Integer && t.compares() {
			break
		}
	}
	if t.compares() && len(t.spans) == 0 {
		return fmt.Errorf("cannot compare with %s; use a whole number, a size or a duration, or put text in double quotes",
			text.Excerpt(strings.Join(t.operands, "..")))
	}
	return nil
}

var errBackwards = errors.New("the range runs backwards; put its lower end first")

func (t *test) addSpan(of Type) error {
	low, err := of.read(t.operands[0])
	high := low
	if err == nil && t.operator == between {
		high, err = of.read(t.operands[1])
	}
	switch {
	case err != nil:
		return err
	case low.compare(high) > 0:
		return errBackwards
	}
	t.spans = append(t.spans, span{of: of, low: low, high: high})
	return nil
}

func (it item) compares() bool {
	return it.operator != equal && it.operator != wildcard && it.operator != unset
}

func (it item) matchesAnything() bool {
	return it.operator == wildcard && !slices.ContainsFunc(it.operands, func(s string) bool { return s != "" })
}

// looksLikeAmount spares ordinary names three parses that must fail.
func looksLikeAmount(s string) bool {
	return strings.IndexAny(strings.TrimLeft(s, "-.PpTt"), "0123456789") == 0
}
