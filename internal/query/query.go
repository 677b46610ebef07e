// Package query is the language that selects calls and records: a list of
// "-field expression" pairs, all of which must hold. docs/queries.md describes
// it for users.
//
// A query is parsed without a schema and meets one only when it is validated
// or matched, because the catalog can change after a rule was saved. It is
// matched in one of three ways, which differ in what they do with doubt:
// [Query.Protects] for a rule, [Query.Covers] for a pattern request and
// [Query.Selects] for a listing.
package query

import (
	"fmt"
	"slices"

	"github.com/countersign-io/countersign/internal/text"
)

// Query is a parsed query. It is immutable, and its zero value is the empty
// query, which matches everything.
type Query struct {
	terms []term
}

// A term is one "-field expression" pair.
type term struct {
	field        string
	position     int
	alternatives [][]item // "a,b|c" is {{a, b}, {c}}
}

// An item is one pattern, comparison or range.
type item struct {
	position int
	negated  bool
	operator operator
	operands []string
}

type operator int

const (
	equal    operator = iota // one operand
	wildcard                 // the operands are the text between the stars
	unset                    // no operand
	below
	atMost
	above
	atLeast
	between // two operands
)

// Error is a fault in the text of a query.
type Error struct {
	Position int    // in characters, counted from 1
	Message  string // what is wrong and what to write instead
}

func (e *Error) Error() string {
	return fmt.Sprintf("position %d: %s", e.Position, e.Message)
}

// Empty reports whether q has no terms.
func (q Query) Empty() bool { return len(q.terms) == 0 }

// Fields returns the canonical names of the fields that q tests, each once, in
// the order they appear.
func (q Query) Fields() []string {
	var names []string
	for _, t := range q.terms {
		if !slices.Contains(names, t.field) {
			names = append(names, t.field)
		}
	}
	return names
}

// Validate returns an [*Error] for the first term that could not work as meant
// under s: an unknown or secret field, or an operand that does not fit the
// field's type. A schema without fields accepts every field name.
func (q Query) Validate(s Schema) error {
	for _, t := range q.terms {
		switch field, declared := s[t.field]; {
		case !declared && len(s) > 0:
			unknown := &text.UnknownError{Word: t.field, Candidates: s.queryable()}
			return &Error{Position: t.position, Message: "field " + unknown.Error()}
		case field.Secret:
			return &Error{Position: t.position, Message: fmt.Sprintf(
				"field %s is secret and cannot be queried; select by another field", text.Excerpt(t.field))}
		}
		for _, tests := range t.bind(s).alternatives {
			for _, test := range tests {
				if test.err != nil {
					return &Error{Position: test.position, Message: fmt.Sprintf("field %s: %v", text.Excerpt(t.field), test.err)}
				}
			}
		}
	}
	return nil
}
