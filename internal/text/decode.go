package text

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode reads a text file as editors save it: UTF-8, or UTF-16 in either byte
// order, with or without a byte order mark. Line ends become LF. An error
// names the line and the cause but never the content, which may be a secret.
func Decode(data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte("\x30\x82")) { // How ASN.1 starts, and no UTF-8 can.
		return "", errors.New("it is binary, in DER or PKCS #12; convert it to PEM, as with `openssl x509 -inform der`")
	}
	s, err := decode(data)
	if before, _, found := strings.Cut(s, "\x00"); found {
		s, err = before, errors.New("a NUL character, so this is binary data or UTF-32")
	}
	s = strings.ReplaceAll(strings.ReplaceAll(s, "\r\n", "\n"), "\r", "\n")
	if err != nil {
		return "", fmt.Errorf("line %d: %w; save the file as UTF-8 text", strings.Count(s, "\n")+1, err)
	}
	return s, nil
}

// decode returns the text up to the first fault.
func decode(data []byte) (string, error) {
	if rest, ok := bytes.CutPrefix(data, []byte("\xef\xbb\xbf")); ok {
		return decodeUTF8(rest)
	}
	if rest, ok := bytes.CutPrefix(data, []byte("\xff\xfe")); ok {
		return decodeUTF16(rest, binary.LittleEndian)
	}
	if rest, ok := bytes.CutPrefix(data, []byte("\xfe\xff")); ok {
		return decodeUTF16(rest, binary.BigEndian)
	}
	// Without a mark, UTF-16 shows in the zero halves of its ASCII characters.
	// Asking for them in a quarter of the characters keeps UTF-8 with a stray
	// NUL from being read as other text.
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch enough := max(2, len(data)/8); {
	case zeros[1] > zeros[0] && zeros[1] >= enough:
		return decodeUTF16(data, binary.LittleEndian)
	case zeros[0] > zeros[1] && zeros[0] >= enough:
		return decodeUTF16(data, binary.BigEndian)
	}
	return decodeUTF8(data)
}

func decodeUTF8(data []byte) (string, error) {
	for i := 0; i < len(data); {
		r, size := utf8.DecodeRune(data[i:])
		if r == utf8.RuneError && size == 1 {
			return string(data[:i]), errors.New("a byte that is not UTF-8, perhaps Latin-1 or Windows-1252")
		}
		i += size
	}
	return string(data), nil
}

// decodeUTF16 reports the faults that library decoders replace with U+FFFD.
func decodeUTF16(data []byte, order binary.ByteOrder) (string, error) {
	var b strings.Builder
	for len(data) >= 2 {
		r := rune(order.Uint16(data))
		data = data[2:]
		if utf16.IsSurrogate(r) {
			if len(data) < 2 {
				return b.String(), errors.New("UTF-16 that ends inside a character")
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data))); r == utf8.RuneError {
				return b.String(), errors.New("UTF-16 with an unpaired surrogate")
			}
			data = data[2:]
		}
		b.WriteRune(r)
	}
	if len(data) > 0 {
		return b.String(), errors.New("UTF-16 that ends inside a character")
	}
	return b.String(), nil
}
