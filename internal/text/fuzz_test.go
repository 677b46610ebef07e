package text_test

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/countersign-io/countersign/internal/text"
)

func FuzzSplitList(f *testing.F) {
	for _, seed := range []string{"a, b ,,c", `"a,b", "c\"d"`, "“a”, \"", `""`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		for _, items := range [][]string{text.SplitList(s), strings.Split(s, "|")} {
			if again := text.SplitList(text.JoinList(items)); !slices.Equal(again, items) {
				t.Fatalf("%q is written as %q, which reads as %q", items, text.JoinList(items), again)
			}
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\nb", "\xef\xbb\xbfé", "\xff\xfea\x00\x3d\xd8\x00\xde", "\x00a\x00b", "a\u202e\x1b"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if shown := text.Escape(string(data)); !utf8.ValidString(shown) || strings.ContainsFunc(shown, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Fatalf("%q is shown as %q", data, shown)
		}
		decoded, err := text.Decode(data)
		if err != nil {
			return
		}
		if !utf8.ValidString(decoded) || strings.ContainsAny(decoded, "\r\x00") {
			t.Fatalf("%q reads as %q", data, decoded)
		}
		wide, _ := binary.Append(nil, binary.BigEndian, utf16.Encode([]rune("\ufeff"+strings.ReplaceAll(decoded, "\n", "\r\n"))))
		if again, err := text.Decode(wide); err != nil || again != decoded {
			t.Fatalf("%q, saved as UTF-16 with CRLF, reads as %q, %v", decoded, again, err)
		}
	})
}
