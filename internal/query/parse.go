package query

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/countersign-io/countersign/internal/text"
)

// MaxLength is the most characters that a query may have.
const MaxLength = 4096

// Parse reads a query and checks its syntax; [Query.Validate] checks its
// meaning. The error is an [*Error].
//
//	query       = { "-" field expression }
//	expression  = alternative { "|" alternative }
//	alternative = item { "," item }
//	item        = [ "!" ] ( "-" | operand [ ".." operand ] | ( "<" | "<=" | ">" | ">=" ) operand )
//	operand     = word | quoted
func Parse(source string) (Query, error) {
	if tooLong(source) {
		return Query{}, errTooLong
	}
	p := parser{rest: source, position: 1}
	var q Query
	for p.skipSpace(); p.rest != ""; p.skipSpace() {
		t, err := p.term()
		if err != nil {
			return Query{}, err
		}
		q.terms = append(q.terms, t)
	}
	return q, nil
}

// ParseExpression reads the query of one field whose expression stands alone,
// as in a URL. No field can follow, so a word may hold spaces and start with a dash.
func ParseExpression(field, source string) (Query, error) {
	if tooLong(source) {
		return Query{}, errTooLong
	}
	p := parser{rest: source, position: 1, alone: true}
	t, err := p.expression(term{field: FieldName(field), position: 1})
	if err != nil {
		return Query{}, err
	}
	if p.rest != "" {
		return Query{}, p.errorf("unexpected %s after a quoted value; put the whole value in the quotes", p.next())
	}
	return Query{terms: []term{t}}, nil
}

var errTooLong = &Error{Position: MaxLength + 1, Message: "a query can have at most 4,096 characters; shorten it with *"}

func tooLong(source string) bool {
	return len(source) > utf8.UTFMax*MaxLength || utf8.RuneCountInString(source) > MaxLength
}

type parser struct {
	rest     string
	position int  // of the start of rest
	alone    bool // the input is one expression
}

func (p *parser) term() (term, error) {
	t := term{position: p.position}
	var err error
	if t.field, err = p.field(); err != nil {
		return term{}, err
	}
	return p.expression(t)
}

func (p *parser) expression(t term) (term, error) {
	var items []item
	for {
		it, err := p.item()
		if err != nil {
			return term{}, err
		}
		items = append(items, it)
		if p.skipSpace(); p.accept(',') {
			continue
		}
		t.alternatives, items = append(t.alternatives, items), nil
		if !p.accept('|') {
			return t, nil
		}
	}
}

func (p *parser) field() (string, error) {
	if !p.accept('-') {
		return "", p.errorf(`expected a field such as -volume, found %s; put a value with spaces in double quotes`,
			text.Excerpt(strings.Fields(p.rest)[0]))
	}
	var name string
	if p.peek() == '"' {
		var err error
		if name, err = p.quoted(); err != nil {
			return "", err
		}
	} else if name = p.advanceTo(strings.TrimLeftFunc(p.rest, isFieldRune)); FieldName(name) == "" {
		return "", p.errorf("expected a field name straight after the dash, as in -volume vol1")
	}
	if p.rest != "" && !unicode.IsSpace(p.peek()) {
		return "", p.errorf("unexpected %s after a field name; write a space, then the value", p.next())
	}
	return FieldName(name), nil
}

func (p *parser) item() (item, error) {
	p.skipSpace()
	it := item{position: p.position}
	it.negated = p.accept('!')
	p.skipSpace()
	it.operator = p.comparison()
	p.skipSpace()
	operand, quoted, err := p.operand()
	if err != nil {
		return item{}, err
	}
	it.operands = []string{operand}
	switch {
	case it.operator != equal:
	case strings.HasPrefix(p.rest, ".."):
		p.advanceTo(p.rest[len(".."):])
		if operand, _, err = p.operand(); err != nil {
			return item{}, err
		}
		it.operator, it.operands = between, append(it.operands, operand)
	case quoted:
	case operand == "-":
		it.operator, it.operands = unset, nil
	case strings.Contains(operand, "*"):
		it.operator, it.operands = wildcard, strings.Split(operand, "*")
	}
	if p.rest != "" && !isSeparator(p.peek()) {
		return item{}, p.errorf("unexpected %s in a value; to match it as text, put the whole value in double quotes", p.next())
	}
	return it, nil
}

func (p *parser) comparison() operator {
	strict, inclusive := below, atMost
	if p.accept('>') {
		strict, inclusive = above, atLeast
	} else if !p.accept('<') {
		return equal
	}
	if p.accept('=') {
		return inclusive
	}
	return strict
}

func (p *parser) operand() (operand string, quoted bool, err error) {
	switch p.peek() {
	case '"':
		operand, err = p.quoted()
		return operand, true, err
	case '\'':
		return "", false, p.errorf("single quotes do not quote a value; use double quotes")
	case '!', '<', '>', '=':
		return "", false, p.errorf("unexpected %s; leave it out, or put the value in double quotes", p.next())
	}
	length := wordLength(p.rest)
	if p.alone {
		length = phraseLength(p.rest)
	}
	switch word := text.Plain(p.rest[:length]); {
	case word == "":
		return "", false, p.errorf(`expected a value; write * for any value, or "" for empty text`)
	case !p.alone && looksLikeField(word):
		return "", false, p.errorf("expected a value before %s; if that is the value, put it in double quotes", text.Excerpt(word))
	case text.Escape(word) != word:
		return "", false, p.errorf("%s holds an invisible character; type it again, or put it in double quotes", text.Excerpt(word))
	default:
		p.advanceTo(p.rest[length:])
		return word, false, nil
	}
}

func (p *parser) quoted() (string, error) {
	value, rest, ok := text.CutQuoted(p.rest)
	if !ok {
		return "", p.errorf(`this quote is never closed; end the value with ", and write a backslash inside it as \\`)
	}
	p.advanceTo(rest)
	return value, nil
}

// peek returns the next character, with typographic ones made plain.
func (p *parser) peek() rune {
	r, _ := utf8.DecodeRuneInString(p.rest)
	return text.PlainRune(r)
}

// next returns the next character as an error message shows it.
func (p *parser) next() string { return text.Excerpt(string(p.peek())) }

func (p *parser) accept(r rune) bool {
	if p.peek() != r {
		return false
	}
	_, size := utf8.DecodeRuneInString(p.rest)
	p.advanceTo(p.rest[size:])
	return true
}

func (p *parser) skipSpace() { p.advanceTo(strings.TrimLeftFunc(p.rest, unicode.IsSpace)) }

// advanceTo moves on to rest, a suffix of the input, and returns what it passed.
func (p *parser) advanceTo(rest string) string {
	passed := p.rest[:len(p.rest)-len(rest)]
	p.rest, p.position = rest, p.position+utf8.RuneCountInString(passed)
	return passed
}

func (p *parser) errorf(format string, args ...any) error {
	return &Error{Position: p.position, Message: fmt.Sprintf(format, args...)}
}

// wordLength returns the length in bytes of the unquoted operand that s starts with.
func wordLength(s string) int {
	for i, r := range s {
		if isSeparator(r) || text.PlainRune(r) == '"' || strings.HasPrefix(s[i:], "..") {
			return i
		}
	}
	return len(s)
}

// phraseLength is wordLength for an operand that may have spaces inside.
func phraseLength(s string) int {
	length := wordLength(s)
	for {
		rest := strings.TrimLeft(s[length:], " ")
		word := wordLength(rest)
		if word == 0 {
			return length
		}
		length = len(s) - len(rest) + word
	}
}

// looksLikeField tells -volume from -5 and from a lone dash.
func looksLikeField(word string) bool {
	name := strings.TrimLeft(word, "-")
	first, _ := utf8.DecodeRuneInString(name)
	return name != word && unicode.IsLetter(first)
}

func isSeparator(r rune) bool { return r == ',' || r == '|' || unicode.IsSpace(r) }

func isFieldRune(r rune) bool {
	return unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("-_.", text.PlainRune(r))
}
