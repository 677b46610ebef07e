package units_test

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/countersign-io/countersign/internal/units"
)

const day = 24 * time.Hour

func accepts[T comparable](t *testing.T, parse func(string) (T, error), cases map[string]T) {
	t.Helper()
	for in, want := range cases {
		if got, err := parse(in); got != want || err != nil {
			t.Errorf("%q = %v, %v; want %v", in, got, err, want)
		}
	}
}

func refuses[T any](t *testing.T, parse func(string) (T, error), message string, inputs ...string) {
	t.Helper()
	for _, in := range inputs {
		if got, err := parse(in); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("%q = %v, %v; want an error with %q", in, got, err, message)
		}
	}
}

func TestDurationsAreExactOrRefused(t *testing.T) {
	accepts(t, units.ParseDuration, map[string]time.Duration{
		"1h30m": 90 * time.Minute, "90m": 90 * time.Minute, " 1h 30m ": 90 * time.Minute, "PT1H30M": 90 * time.Minute, //nolint:gocritic // The spaces are the input.
		"14d": 14 * day, "P2W": 14 * day, "1H": time.Hour, "3600s": time.Hour, "0.5s": time.Second / 2,
		"p1dt2h": 26 * time.Hour, "0": 0, "010s": 10 * time.Second, "01.50s": 1500 * time.Millisecond, "5µs": 5000,
	})
	refuses(t, units.ParseDuration, "not a duration",
		"", "90", "-1h", "h", ".s", "1.2.3s", "1h30", "30m1h", "1h1h", "1y", "P", "PT", "P1DT", "P1M", "P1Y", "PT1D", "1e3s")
	refuses(t, units.ParseDuration, "too long", "106752d", "106751d24h", "99999999999999999999s")
	refuses(t, units.ParseDuration, "finer", "0.5ns")
}

func TestDurationsAreWrittenWithoutZeroParts(t *testing.T) {
	for d, want := range map[time.Duration]string{
		0: "0s PT0S", time.Hour: "1h PT1H", 90 * time.Minute: "1h30m PT1H30M", 14 * day: "14d P14D",
		day + 10*time.Second: "1d10s P1DT10S", time.Second / 2: "0.5s PT0.5S", -25 * time.Hour: "-1d1h -P1DT1H",
	} {
		if got := units.FormatDuration(d) + " " + units.FormatISODuration(d); got != want {
			t.Errorf("%v is written %q, want %q", d, got, want)
		}
	}
}

func TestWrittenDurationsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := time.Duration(rapid.Int64Min(0).Draw(t, "nanoseconds"))
		for _, s := range []string{units.FormatDuration(d), units.FormatISODuration(d), d.String()} {
			if got, err := units.ParseDuration(s); got != d || err != nil {
				t.Fatalf("%q = %v, %v; want %v", s, got, err, d)
			}
		}
	})
}

func TestSizesAreExactOrRefused(t *testing.T) {
	accepts(t, units.ParseSize, map[string]int64{
		"5GB": 5 << 30, "5g": 5 << 30, "5GiB": 5 << 30, "5 gb": 5 << 30, "5368709120": 5 << 30, "1.5TB": 3 << 39,
		"0": 0, "010B": 10, "9223372036854775807": math.MaxInt64, "9007199254740993.0": 1<<53 + 1,
	})
	refuses(t, units.ParseSize, "not a size", "", "GB", "-1", "+5GB", "5XB", "5GBs", "1,024", "1g1m", "0x10", "1e3", "10²")
	refuses(t, units.ParseSize, "too large", "8EB", "9223372036854775808", "16777216TB")
	refuses(t, units.ParseSize, "whole number of bytes", "0.5", "0.1KB")
}

func TestBooleansTakeAnyCaseAndPrefix(t *testing.T) {
	accepts(t, units.ParseBool, map[string]bool{"true": true, "T": true, " False": false, "fa": false}) //nolint:gocritic // The spaces are the input.
	refuses(t, units.ParseBool, "true or false", "", "yes", "1", "truest")
}

func TestPercentagesCompareToTwoDecimals(t *testing.T) {
	accepts(t, units.ParseHundredths, map[string]int64{"0": 0, "75%": 7500, "33.33 %": 3333, "50.00": 5000})
	refuses(t, units.ParseHundredths, "not a percentage", "", "%", "-1", "0.001", "5%%", "5g", "1e2")
}

func TestPercentagesRunFromZeroToHundred(t *testing.T) {
	accepts(t, units.ParsePercent, map[string]int32{"0": 0, "75%": 75, " 100 % ": 100}) //nolint:gocritic // The spaces are the input.
	refuses(t, units.ParsePercent, "0 to 100", "", "%", "101", "-1", "7.5", "5%%")
}

func TestTimesWithoutAZoneAreLocal(t *testing.T) {
	unix := func(s string) (int64, error) {
		at, err := units.ParseTime(s)
		return at.Unix(), err
	}
	midnight := time.Date(2026, 1, 31, 0, 0, 0, 0, time.Local).Unix()
	accepts(t, unix, map[string]int64{
		"1970-01-01T02:00:00+01:00": 3600, "1970-01-01t00:01:00z": 60, "1700000000": 1700000000,
		"01/31/2026 00:01:05": midnight + 65, "1/31/2026": midnight, "2026-01-31": midnight,
	})
	refuses(t, unix, "not a time", "", "31/01/2026", "2026-02-30", "tomorrow", "-1", "1700000000000",
		"0000-01-01 0:00:00+01:00", "9999-12-31T23:30:00-01:00")
}

func FuzzParseDuration(f *testing.F) {
	for _, seed := range []string{"1h30m", "0.5s", "P1DT2H", "P2W", "106751d23h47m16.854775807s", "1..s"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if d, err := units.ParseDuration(s); err == nil {
			accepts(t, units.ParseDuration, map[string]time.Duration{units.FormatDuration(d): d, units.FormatISODuration(d): d})
		}
	})
}

func FuzzParseSize(f *testing.F) {
	for _, seed := range []string{"5GB", "1.5 TiB", "7.5e", "9223372036854775807", "."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if size, err := units.ParseSize(s); err == nil {
			accepts(t, units.ParseSize, map[string]int64{strconv.FormatInt(size, 10): size})
		}
	})
}

func FuzzParseTime(f *testing.F) {
	for _, seed := range []string{"2026-01-31T14:30:00.5+01:00", "01/31/2026 14:30:00", "2026-01-31", "1700000000"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		at, err := units.ParseTime(s)
		if err != nil {
			return
		}
		// In UTC is how a time is stored, and then shown to approvers.
		written := at.UTC().Format(time.RFC3339Nano)
		if again, err := units.ParseTime(written); err != nil || !again.Equal(at) {
			t.Fatalf("%q is %s, which reads as %v, %v", s, written, again, err)
		}
	})
}
