package text

import (
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// NewReader is for a file too large for [Decode]. It drops a byte order mark,
// turns the UTF-16 that one announces into UTF-8, and changes nothing else.
func NewReader(file io.Reader) io.Reader {
	return transform.NewReader(file, unicode.BOMOverride(transform.Nop))
}
