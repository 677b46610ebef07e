package text_test

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/countersign-io/countersign/internal/text"
)

func TestNamesIgnoreCaseFormAndSpacing(t *testing.T) {
	for in, want := range map[string]string{
		" Alice\t": "alice", "ＡＬＩＣＥ": "alice", "JOSE\u0301": "jos\u00e9", "Straße": "strasse",
		"ΟΔΟΣ": "οδοσ", "\uab70": "\u13a0", "a  b": "a  b",
	} {
		if got := text.Fold(in); got != want {
			t.Errorf("Fold(%q) = %q, want %q", in, got, want)
		}
	}
	for _, in := range []string{"volume delete", " Volume  DELETE ", "volume\tdelete", "volume\u00a0delete"} {
		if got := text.Words(in); got != "volume delete" {
			t.Errorf("Words(%q) = %q", in, got)
		}
	}
}

func TestFoldIsIdempotent(t *testing.T) {
	for r := range rune(0x20000) {
		if once := text.Fold(string(r)); unicode.IsGraphic(r) && text.Fold(once) != once {
			t.Errorf("%U folds to %+q, then to %+q", r, once, text.Fold(once))
		}
	}
}

func TestCanonicalNamesDoNotAllocate(t *testing.T) {
	if n := testing.AllocsPerRun(10, func() { text.Words("volume snapshot delete") }); n != 0 {
		t.Errorf("Words allocated %v times", n)
	}
}

func TestEscapeShowsWhatIsHidden(t *testing.T) {
	for in, want := range map[string]string{
		`CORP\josé "日本"`: `CORP\josé "日本"`, "a\r\nb": `a\r\nb`, "\x1b[2J": `\x1b[2J`, "a\u202eb": `a\u202eb`,
		"a\u200b": `a\u200b`, "\xff": `\xff`, "\u009b": `\u009b`, "\u3164": `\u3164`, "\U000e0041": `\U000e0041`,
	} {
		if got := text.Escape(in); got != want || text.Escape(got) != got {
			t.Errorf("Escape(%q) = %q, want %q, and stable", in, got, want)
		}
	}
	if got := text.Excerpt(strings.Repeat("é", 1000)); got != `"`+strings.Repeat("é", 64)+`…"` {
		t.Errorf("Excerpt of long text = %s", got)
	}
}

func TestPlainUndoesTypography(t *testing.T) {
	if got, want := text.Plain("–query\u00a0“‑id ‘é’”"), `-query "-id 'é'"`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func encodeUTF16(s string, order binary.AppendByteOrder) []byte {
	var data []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		data = order.AppendUint16(data, unit)
	}
	return data
}

func TestDecodeReadsFilesAsEditorsSaveThem(t *testing.T) {
	const saved, want = "a: é\r\nb: 😀\rc\n", "a: é\nb: 😀\nc\n"
	for _, s := range []string{saved, "\ufeff" + saved} {
		for _, data := range [][]byte{[]byte(s), encodeUTF16(s, binary.LittleEndian), encodeUTF16(s, binary.BigEndian)} {
			if got, err := text.Decode(data); got != want || err != nil {
				t.Errorf("Decode(%q) = %q, %v", data, got, err)
			}
		}
	}
}

func TestDecodeNamesLineAndCause(t *testing.T) {
	for data, want := range map[string]string{
		"a\r\nb\rcaf\xe9":               "line 3: a byte that is not UTF-8",
		"one\ntwo\x00three!":            "line 2: a NUL",
		"\xff\xfea\x00\n\x00b":          "line 2: UTF-16 that ends",
		"\xff\xfe\x00\xd8a\x00":         "line 1: UTF-16 with an unpaired",
		"\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32",
	} {
		if _, err := text.Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q) = %v, want %q", data, err, want)
		}
	}
}

func TestSplitListReadsWhatPeopleType(t *testing.T) {
	for in, want := range map[string][]string{
		"": nil, " ": nil, "a, b ,c,": {"a", "b", "c"}, `"a,b" , c`: {"a,b", "c"}, `“a,b”`: {"a,b"},
		`""`: {""}, `"a,b`: {`"a`, "b"}, `"a"b`: {`"a"b`}, `"CORP\bob"`: {`CORP\bob`},
	} {
		if got := text.SplitList(in); !slices.Equal(got, want) {
			t.Errorf("SplitList(%q) = %q, want %q", in, got, want)
		}
	}
}

func TestSplitListInvertsJoinList(t *testing.T) {
	pieces := rapid.SliceOfN(rapid.SampledFrom([]string{"a", ",", `"`, `\`, " ", "“", "”", "\n", "\u00a0", "\xff"}), 0, 5)
	item := rapid.Map(pieces, func(p []string) string { return strings.Join(p, "") })
	rapid.Check(t, func(t *rapid.T) {
		items := rapid.SliceOf(item).Draw(t, "items")
		if got := text.SplitList(text.JoinList(items)); !slices.Equal(got, items) {
			t.Fatalf("%q came back as %q", items, got)
		}
	})
}

func TestSuggestOffersOnlyNearNames(t *testing.T) {
	names := []string{"volume delete", "volume create", "lun delete", "size", "set", "size"}
	for in, want := range map[string]string{
		"Volume  delte":           `; did you mean "volume delete" or "volume create"?`,
		"szie":                    `; did you mean "size"?`,
		"lun":                     `; did you mean "lun delete"?`,
		"vol del":                 `; did you mean "volume delete"?`,
		"reboot":                  "",
		"":                        "",
		strings.Repeat("s", 4096): "",
	} {
		if got := text.Suggest(in, names); got != want {
			t.Errorf("Suggest(%.20q) = %q, want %q", in, got, want)
		}
	}
	if got := text.Nearest("vol", []string{"vol4", "vol3", "vol2", "vol"}); !slices.Equal(got, []string{"vol", "vol2", "vol3"}) {
		t.Errorf("Nearest = %q, want the best three", got)
	}
}

func TestExpandNeedsAnExactWordOrUniquePrefix(t *testing.T) {
	words := []string{"delete-all", "delete", "Show"}
	for in, want := range map[string]string{"DELETE": "delete", "delete-": "delete-all", "s": "Show"} {
		if got, err := text.Expand(in, words); got != want || err != nil {
			t.Errorf("Expand(%q) = %q, %v", in, got, err)
		}
	}
	_, err := text.Expand("del", words)
	if ambiguous, ok := errors.AsType[*text.AmbiguousError](err); !ok || !slices.Equal(ambiguous.Candidates, words[:2]) {
		t.Errorf("Expand(del) = %v, want two candidates", err)
	}
	for _, in := range []string{"", "shows"} {
		var unknown *text.UnknownError
		if _, err := text.Expand(in, words); !errors.As(err, &unknown) {
			t.Errorf("Expand(%q) = %v, want unknown", in, err)
		}
	}
}
