package query

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/units"
)

// Type says which spellings of a field's value are the same, and whether
// values have an order.
type Type int

// The types of field.
const (
	Text     Type = iota // compared exactly
	Name                 // text that ignores letter case and Unicode form
	Integer              // decimal, 64 bits
	Percent              // as units.ParseHundredths reads it
	Size                 // as units.ParseSize reads it
	Duration             // as units.ParseDuration reads it
	Boolean              // true or false, or a prefix, in any case
	Enum                 // one of Field.Values, or a unique prefix, in any case
	Time                 // as units.ParseTime reads it
)

// Field declares one field of an operation or a record.
type Field struct {
	Type     Type
	Values   []string // of an Enum
	Optional bool     // its absence raises no doubt
	Secret   bool     // no query may test it
}

// Schema holds the declared fields, keyed by [FieldName]. An empty one stands
// for an entry that declares none.
type Schema map[string]Field

// FieldName returns the canonical name of a field: folded, with dashes for
// spaces and underscores, and none in front. It does not allocate for ASCII
// that is already canonical.
func FieldName(s string) string {
	return strings.TrimLeft(strings.Map(func(r rune) rune {
		if r == ' ' || r == '_' {
			return '-'
		}
		return text.PlainRune(r)
	}, text.Words(s)), "-")
}

// Canonical returns the one spelling that all spellings of value share, so
// that an approval for 5GB also fits 5368709120. Text, and a value that cannot
// be read as the field's type, stay as they are. Different values never give
// the same result.
func (f Field) Canonical(value string) string {
	switch f.Type {
	case Text:
	case Name:
		// Folding turns a full-width comma or star into the real one, which
		// would make one name equal to a list or a pattern.
		if folded := text.Fold(value); syntaxOf(folded) == syntaxOf(value) {
			return folded
		}
	case Boolean, Enum:
		if word, err := text.Expand(value, f.words()); err == nil {
			return word
		}
	case Integer, Percent, Size, Duration, Time:
		if a, err := f.Type.read(value); err == nil {
			return f.Type.format(a)
		}
	}
	return value
}

func syntaxOf(s string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(`,"\*|.!<>`, r) {
			return r
		}
		return -1
	}, s)
}

// words returns the values that a Boolean or an Enum can take.
func (f Field) words() []string {
	if f.Type == Boolean {
		return []string{"true", "false"}
	}
	return f.Values
}

// queryable returns the names of the fields that are not secret, sorted.
func (s Schema) queryable() []string {
	var names []string
	for name, field := range s {
		if !field.Secret {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// An amount is a value of an ordered type.
type amount struct {
	whole int64
	nanos int // of a Time, whose nanoseconds would overflow whole
}

func (a amount) compare(b amount) int {
	return cmp.Or(cmp.Compare(a.whole, b.whole), cmp.Compare(a.nanos, b.nanos))
}

func (t Type) ordered() bool {
	return t == Integer || t == Percent || t == Size || t == Duration || t == Time
}

// read parses s as t, which is ordered.
func (t Type) read(s string) (amount, error) {
	switch t {
	case Percent:
		n, err := units.ParseHundredths(s)
		return amount{whole: n}, err
	case Size:
		n, err := units.ParseSize(s)
		return amount{whole: n}, err
	case Duration:
		d, err := units.ParseDuration(s)
		return amount{whole: int64(d)}, err
	case Time:
		at, err := units.ParseTime(s)
		return amount{whole: at.Unix(), nanos: at.Nanosecond()}, err
	default:
		// To a storage system +5 may mean five more, so it is not read as 5.
		n, err := strconv.ParseInt(strings.TrimSpace(s), 10, 64)
		if err != nil || strings.Contains(s, "+") {
			return amount{}, fmt.Errorf("%s is not an integer; write a whole number of up to 18 digits", text.Excerpt(s))
		}
		return amount{whole: n}, nil
	}
}

func (t Type) format(a amount) string {
	switch t {
	case Percent:
		return strings.TrimSuffix(fmt.Sprintf("%d.%02d", a.whole/100, a.whole%100), ".00")
	case Duration:
		return units.FormatDuration(time.Duration(a.whole))
	case Time:
		return time.Unix(a.whole, int64(a.nanos)).UTC().Format(time.RFC3339Nano)
	default:
		return strconv.FormatInt(a.whole, 10)
	}
}
