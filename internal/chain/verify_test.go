package chain_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/chain"
)

var (
	private = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	public  = private.Public().(ed25519.PublicKey)
)

// write returns the lines of a chain from origin: a checkpoint for each "c" in shape, and an event for any other letter.
func write(origin chain.Link, shape string) (lines []string) {
	w := chain.Writer{Head: origin, Key: private}
	for _, letter := range shape {
		if letter == 'c' {
			lines = append(lines, string(w.AppendCheckpoint(nil, time.Unix(0, 0))))
		} else {
			lines = append(lines, string(w.AppendEvent(nil, fmt.Appendf(nil, `{"message":"%c"}`, letter))))
		}
	}
	return lines
}

func verify(kept []string, files ...[]string) error {
	v := chain.NewVerifier(public)
	for _, line := range kept {
		c, err := chain.ParseCheckpoint([]byte(line), public)
		if err == nil {
			err = v.Expect(c)
		}
		if err != nil {
			return err
		}
	}
	for _, lines := range files {
		if err := v.Read(strings.NewReader(strings.Join(lines, ""))); err != nil {
			return err
		}
	}
	_, err := v.Finish()
	return err
}

func TestVerifierNamesWhatIsWrong(t *testing.T) {
	origin := chain.Origin()
	log, forged := write(origin, "ceeeceeec"), write(origin, "cexeceeec")
	pick := func(numbers ...int) (lines []string) {
		for _, n := range numbers {
			lines = append(lines, log[n])
		}
		return lines
	}
	torn := append(pick(0, 1, 2, 3, 4, 5), log[6][:40])
	planted := func(tail string) []string { return append(pick(0, 1, 2, 3, 4), tail) }
	unended := strings.Replace(strings.TrimSpace(log[5]), `"e"`, `"x"`, 1)
	wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+strings.Join(log, ""))))
	type files = [][]string
	for name, c := range map[string]struct {
		files files
		kept  []string
		want  string
	}{
		"whole":                  {files{log}, pick(0, 4, 8), ""},
		"two files":              {files{log[:5], log[4:]}, nil, ""},
		"overlapping files":      {files{log, log[4:]}, nil, ""},
		"torn, then rewritten":   {files{torn, log[4:]}, nil, ""},
		"torn, then zeros":       {files{append(slices.Clone(torn), "\x00\x00"), log[4:]}, nil, ""},
		"resent to syslog":       {files{slices.Concat(log[:7], log[4:])}, nil, ""},
		"with CRLF":              {files{{strings.ReplaceAll(strings.Join(log, ""), "\n", "\r\n")}}, nil, ""},
		"with blank lines":       {files{{"\n" + strings.Join(log, " \n") + "\n"}}, nil, ""},
		"with a byte order mark": {files{{"\ufeff" + strings.Join(log, "")}}, nil, ""},
		"from PowerShell":        {files{{string(wide)}}, nil, ""},

		"altered":                  {files{slices.Concat(log[:2], []string{strings.Replace(log[2], `"e"`, `"x"`, 1)}, log[3:])}, nil, "line 3: event 2 was altered"},
		"altered and hashed anew":  {files{slices.Concat(forged[:4], log[4:])}, nil, "up to 3 are not those that were signed"},
		"missing":                  {files{pick(0, 1, 3, 4)}, nil, "event 2 is missing"},
		"missing at a checkpoint":  {files{pick(0, 1, 2, 4)}, nil, "event 3 is missing"},
		"missing file":             {files{log[:1], log[4:]}, nil, "event 1 is missing"},
		"reordered":                {files{pick(0, 2, 1, 3, 4)}, nil, "event 1 is out of order"},
		"repeated":                 {files{pick(0, 1, 1, 2, 3, 4)}, nil, "event 1 is out of order"},
		"cut within a block":       {files{log[:7]}, nil, "no checkpoint signs event 4"},
		"cut within a line":        {files{torn}, nil, "cut off"},
		"cut at a checkpoint":      {files{log[:5]}, pick(8), "the end was cut off"},
		"start cut":                {files{log[1:]}, nil, "the start was cut off"},
		"start cut at checkpoint":  {files{log[4:]}, pick(0), "those between are missing"},
		"forged in an overlap":     {files{log[:5], forged[:3], log[4:]}, nil, "no checkpoint signs event 1"},
		"forged in a torn file":    {files{forged[:3], log}, nil, "two versions"},
		"forged as a torn line":    {files{planted(unended), log[4:]}, nil, "event 4 was altered"},
		"forged before a tear":     {files{planted(unended + `{"seq`), log[4:]}, nil, "line 6"},
		"forged within a tear":     {files{planted("{\"a\":[\r" + unended + "\r,"), log[4:]}, nil, "line 6"},
		"forked by a restore":      {files{log, forged}, nil, "two versions"},
		"checkpoint of other log":  {files{log}, forged[4:5], "two versions"},
		"empty":                    {files{nil}, nil, "nothing is signed"},
		"a line that is not JSONL": {files{slices.Concat(log, []string{"hello\n"})}, nil, "neither an event nor a checkpoint"},
	} {
		if err := verify(c.kept, c.files...); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestNoByteCanChangeUnnoticed(t *testing.T) {
	file := []byte(strings.Join(write(chain.Origin(), "ceecec"), ""))
	for i := range file {
		changed := bytes.Clone(file)
		changed[i] ^= 1
		if verify(nil, []string{string(changed)}) == nil {
			t.Errorf("byte %d can change:\n%s", i, changed)
		}
	}
}

func TestExtractCannotBeCut(t *testing.T) {
	w := chain.Writer{Head: chain.Origin(), Key: private, Extract: &chain.Extract{TenantID: "7"}}
	opening, event := string(w.AppendCheckpoint(nil, time.Now())), string(w.AppendEvent(nil, []byte("{}")))
	w.Extract.Complete = true
	closing := string(w.AppendCheckpoint(nil, time.Now()))
	if err := verify(nil, []string{opening, event, closing}); err != nil {
		t.Error(err)
	}
	for _, lines := range [][]string{{opening}, {opening, opening}, {opening, event}, {closing}, {opening, closing}} {
		if verify(nil, lines) == nil {
			t.Errorf("%q passes", lines)
		}
	}
}

// The values are from sha256sum and openssl, used as docs/audit.md says.
func TestFormatIsFixed(t *testing.T) {
	lines := write(chain.Link{Hash: strings.Repeat("0", 64)}, "ec")
	want := []string{
		`{"sequence":1,"hash":"aef75a7540523db0aba8d86a5ddd887ed4b2fc654243158cb4b8af1c880bb26c","event":{"message":"e"}}` + "\n",
		`{"checkpoint":{"sequence":1,"hash":"aef75a7540523db0aba8d86a5ddd887ed4b2fc654243158cb4b8af1c880bb26c","time":"1970-01-01T00:00:00Z"},` +
			`"signature":"p4kdBZ5dBgJ1lkIx8FMbXrX4xYE/NqSQbm7w1Jo8JcGHvRzDu4yrqeq9aFSEBpJ1S49wVWOUXfBAAzOtZgcCDg=="}` + "\n",
	}
	if !slices.Equal(lines, want) {
		t.Errorf("got %q, want %q", lines, want)
	}
}

func TestEventTooLongToSealIsAbridgedAndSaysSo(t *testing.T) {
	encoded, err := chain.Encode(&decisionv1.Event{Username: "alice", Parameters: map[string]string{"a": strings.Repeat("\x01", 1<<20), "b": "kept"}})
	if err != nil {
		t.Fatal(err)
	}
	event, err := chain.Decode(encoded)
	if err != nil || len(encoded) > 8<<10 || event.GetUsername() != "alice" || event.GetParameters()["b"] != "kept" || !strings.Contains(event.GetMessage(), "abridged") {
		t.Errorf("got %.500s, %v", encoded, err)
	}
}

func TestPaddingCannotPushAParameterOutOfAnEvent(t *testing.T) {
	volumes := strings.Repeat("v", 4096)
	for _, padding := range []string{"\x01", "\x7f", "\u202e", "\U000e0041"} {
		parameters := map[string]string{"volume": volumes}
		for i := range 127 { // A check takes 128 parameters of 4,096 characters.
			parameters[fmt.Sprint("a", i)] = strings.Repeat(padding, 4096)
		}
		encoded, err := chain.Encode(&decisionv1.Event{Parameters: parameters})
		if err != nil {
			t.Fatal(err)
		}
		if event, err := chain.Decode(encoded); err != nil || len(encoded) > 1200<<10 || event.GetParameters()["volume"] != volumes {
			t.Errorf("%+q: got %d bytes with the volume %.20q, %v", padding, len(encoded), event.GetParameters()["volume"], err)
		}
	}
}

func TestLineEscapesWhatCouldDeceiveATerminalAndLosesNothing(t *testing.T) {
	const volume = "é\u202e\u009b\x7f\U000e0041\\\u200b"
	encoded, err := chain.Encode(&decisionv1.Event{Parameters: map[string]string{"volume": volume}})
	if want := `"é\u202e\u009b\u007f\udb40\udc41\\\u200b"`; err != nil || !strings.Contains(string(encoded), want) {
		t.Errorf("got %+q, %v; want %s", encoded, err, want)
	}
	if event, err := chain.Decode(encoded); err != nil || event.GetParameters()["volume"] != volume {
		t.Errorf("read back %v, %v", event, err)
	}
}
