// Package units reads durations, sizes, times, booleans and percentages as
// administrators type them.
//
// Arithmetic is exact: a value that is negative, overflows or falls between
// two whole units is an error, never a nearby number. Approvals are bound to
// these values, so two different amounts must not be read as one.
package units

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/countersign-io/countersign/internal/text"
)

// ParseBool reads true or false, or the start of either, in any letter case.
func ParseBool(s string) (bool, error) {
	word, err := text.Expand(s, []string{"true", "false"})
	if err != nil {
		return false, fmt.Errorf("%s is not a boolean; use true or false", text.Excerpt(s))
	}
	return word == "true", nil
}

// ParsePercent reads a whole number from 0 to 100, with or without a % sign.
func ParsePercent(s string) (int32, error) {
	n, err := strconv.ParseInt(strings.TrimSpace(strings.TrimSuffix(strings.TrimSpace(s), "%")), 10, 32)
	if err != nil || n < 0 || n > 100 {
		return 0, fmt.Errorf("%s is not a percentage; use a whole number from 0 to 100", text.Excerpt(s))
	}
	return int32(n), nil
}

// ParseHundredths reads a percentage of up to two decimals, with or without a % sign, in hundredths of a percent.
func ParseHundredths(s string) (int64, error) {
	number, unit, rest := cutAmount(lower(s))
	n, err := scale(number, 100)
	if err != nil || unit != "" || (rest != "" && rest != "%") {
		return 0, fmt.Errorf("%s is not a percentage; write it like 50, 50%% or 33.33%%", text.Excerpt(s))
	}
	return n, nil
}

// ParseTime reads RFC 3339, MM/DD/YYYY HH:MM:SS, a bare date in either style
// (its midnight), or Unix seconds. A time without a zone is local.
// In UTC it must lie in the years 1 to 9999, which are those that the API can carry.
func ParseTime(s string) (time.Time, error) {
	const endOfYear9999 = 253402300799
	plain := strings.ToUpper(strings.Join(strings.Fields(text.Plain(s)), " "))
	if seconds, err := strconv.ParseInt(plain, 10, 64); err == nil && seconds >= 0 && seconds <= endOfYear9999 {
		return time.Unix(seconds, 0), nil
	}
	for _, layout := range []string{
		time.RFC3339, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05", time.DateTime, time.DateOnly,
		"1/2/2006 15:04:05", "1/2/2006 15:04", "1/2/2006",
	} {
		if t, err := time.ParseInLocation(layout, plain, time.Local); err == nil && t.UTC().Year() >= 1 && t.UTC().Year() <= 9999 {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf(
		"%s is not a time; write it like 2026-01-31T14:30:00Z, 01/31/2026 14:30:00 or 2026-01-31", text.Excerpt(s))
}
