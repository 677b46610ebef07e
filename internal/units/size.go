package units

import (
	"errors"
	"fmt"
	"strings"

	"github.com/countersign-io/countersign/internal/text"
)

// ParseSize reads a size and returns it in bytes. Units ignore case and are
// all powers of 1024, so 5GB, 5g and 5GiB are the same; a bare number is bytes.
// A fraction must come to a whole number of bytes, as 1.5TB does.
func ParseSize(s string) (int64, error) {
	size, err := parseSize(lower(s))
	switch {
	case errors.Is(err, errTooLarge):
		return 0, fmt.Errorf("%s is too large; a size must be below 8EB", text.Excerpt(s))
	case errors.Is(err, errFraction):
		return 0, fmt.Errorf("%s is not a whole number of bytes; use a smaller unit", text.Excerpt(s))
	case err != nil:
		return 0, fmt.Errorf("%s is not a size; write it like 500MB, 1.5TB or a number of bytes", text.Excerpt(s))
	}
	return size, nil
}

func parseSize(s string) (int64, error) {
	number, unit, rest := cutAmount(s)
	if rest != "" {
		return 0, errSyntax
	}
	switch unit {
	case "", "b", "byte", "bytes":
		return scale(number, 1)
	}
	power := strings.IndexByte("kmgtpe", unit[0]) + 1
	if suffix := unit[1:]; power == 0 || (suffix != "" && suffix != "b" && suffix != "i" && suffix != "ib") {
		return 0, errSyntax
	}
	return scale(number, 1<<(10*power))
}
