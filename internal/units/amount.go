package units

import (
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/countersign-io/countersign/internal/text"
)

// maxLength bounds the work spent on one value. The longest exact size, one
// byte short of the limit written in exabytes, fits.
const maxLength = 128

var (
	errSyntax   = errors.New("not a number and a unit")
	errTooLarge = errors.New("too large")
	errFraction = errors.New("not a whole amount")
)

// lower prepares input for cutAmount. It does not use text.Fold, which would
// turn 10² into 102.
func lower(s string) string {
	return strings.ToLower(strings.TrimSpace(text.Plain(s)))
}

// cutAmount splits the leading number and its unit off s, which is lower case.
// Either may be empty.
func cutAmount(s string) (number, unit, rest string) {
	rest = strings.TrimLeft(s, "0123456789.")
	number = s[:len(s)-len(rest)]
	s = strings.TrimLeft(rest, " ")
	rest = strings.TrimLeft(s, "abcdefghijklmnopqrstuvwxyz\u00b5\u03bc")
	return number, s[:len(s)-len(rest)], strings.TrimLeft(rest, " ")
}

// scale multiplies a number from cutAmount by a positive unit, exactly.
func scale(number string, unit int64) (int64, error) {
	if n, err := strconv.ParseInt(number, 10, 64); err == nil && n <= math.MaxInt64/unit {
		return n * unit, nil
	}
	if len(number) > maxLength {
		return 0, errSyntax
	}
	amount, ok := new(big.Rat).SetString(number)
	if !ok {
		return 0, errSyntax
	}
	switch amount.Mul(amount, big.NewRat(unit, 1)); {
	case !amount.IsInt():
		return 0, errFraction
	case !amount.Num().IsInt64():
		return 0, errTooLarge
	}
	return amount.Num().Int64(), nil
}
