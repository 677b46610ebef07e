package units

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/countersign-io/countersign/internal/text"
)

const (
	day  = 24 * time.Hour
	week = 7 * day
)

// ParseDuration reads a duration with units from largest to smallest (1h30m,
// 14d, 0.5s) or in ISO 8601 (PT1H30M, P2W), in any letter case. A day is 24
// hours. Months and years have no fixed length and are refused, and so is a
// number without a unit, other than 0.
func ParseDuration(s string) (time.Duration, error) {
	d, err := parseDuration(lower(s))
	switch {
	case errors.Is(err, errTooLarge):
		return 0, fmt.Errorf("%s is too long; a duration can be at most %dd", text.Excerpt(s), math.MaxInt64/day)
	case errors.Is(err, errFraction):
		return 0, fmt.Errorf("%s is finer than a nanosecond; use fewer decimals", text.Excerpt(s))
	case err != nil:
		return 0, fmt.Errorf("%s is not a duration; write it like 90s, 1h30m, 14d or PT1H30M", text.Excerpt(s))
	}
	return d, nil
}

func parseDuration(s string) (time.Duration, error) {
	switch s {
	case "0":
		return 0, nil
	case "", "p":
		return 0, errSyntax
	}
	iso, isISO := strings.CutPrefix(s, "p")
	if !isISO {
		return addAmounts(0, s, week, time.Nanosecond)
	}
	date, clock, hasClock := strings.Cut(iso, "t")
	if hasClock && clock == "" {
		return 0, errSyntax
	}
	days, err := addAmounts(0, date, week, day)
	if err != nil {
		return 0, err
	}
	return addAmounts(days, clock, time.Hour, time.Second)
}

// addAmounts adds to total the amounts in s, whose units must descend and lie
// between largest and smallest.
func addAmounts(total time.Duration, s string, largest, smallest time.Duration) (time.Duration, error) {
	for s != "" {
		number, name, rest := cutAmount(s)
		unit := durationUnit(name)
		if unit > largest || unit < smallest {
			return 0, errSyntax
		}
		amount, err := scale(number, int64(unit))
		if err != nil {
			return 0, err
		}
		if time.Duration(amount) > math.MaxInt64-total {
			return 0, errTooLarge
		}
		total, largest, s = total+time.Duration(amount), unit-1, rest
	}
	return total, nil
}

// durationUnit returns 0 for a name that is not a unit.
func durationUnit(name string) time.Duration {
	switch name {
	case "w":
		return week
	case "d":
		return day
	case "h":
		return time.Hour
	case "m":
		return time.Minute
	case "s":
		return time.Second
	case "ms":
		return time.Millisecond
	case "us", "\u00b5s", "\u03bcs":
		return time.Microsecond
	case "ns":
		return time.Nanosecond
	}
	return 0
}

// FormatDuration writes d exactly and without zero parts: 1h30m, 14d, 0.5s, 0s.
func FormatDuration(d time.Duration) string {
	sign, days, clock := durationParts(d)
	return sign + days + clock
}

// FormatISODuration writes d in ISO 8601: PT1H30M, P14D, PT0S.
func FormatISODuration(d time.Duration) string {
	sign, days, clock := durationParts(d)
	if clock != "" {
		clock = "T" + clock
	}
	return sign + "P" + strings.ToUpper(days+clock)
}

func durationParts(d time.Duration) (sign, days, clock string) {
	if d == 0 {
		return "", "", "0s"
	}
	// The days come off first because the most negative duration has no opposite.
	wholeDays, rest := d/day, d%day
	if d < 0 {
		sign, wholeDays, rest = "-", -wholeDays, -rest
	}
	clock = part(int64(rest/time.Hour), "h") + part(int64(rest%time.Hour/time.Minute), "m")
	if rest %= time.Minute; rest != 0 {
		seconds := fmt.Sprintf("%d.%09d", rest/time.Second, rest%time.Second)
		clock += strings.TrimSuffix(strings.TrimRight(seconds, "0"), ".") + "s"
	}
	return sign, part(int64(wholeDays), "d"), clock
}

func part(n int64, unit string) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprintf("%d%s", n, unit)
}
