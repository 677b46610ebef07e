package audit

import (
	"bytes"
	"crypto/ed25519"
	"os"
	"testing"
	"time"

	"github.com/countersign-io/countersign/internal/chain"
)

func TestFullFileIsFollowedByOneThatJoinsIt(t *testing.T) {
	const eventBytes, events = 1 << 20, fileBytes>>20 + 2
	public, private, _ := ed25519.GenerateKey(nil) // It never fails.
	now := func() time.Time { return time.Unix(0, 0) }
	w, f := chain.Writer{Head: chain.Origin(), Key: private}, &files{dir: t.TempDir(), now: now}
	err := f.write(t.Context(), func(yield func(run, error) bool) {
		for range events {
			r := run{opening: w.AppendCheckpoint(nil, now())}
			r.lines = w.AppendCheckpoint(w.AppendEvent(nil, bytes.Repeat([]byte("1"), eventBytes)), now())
			r.block = &block{FirstSequence: w.Head.Sequence, LastSequence: w.Head.Sequence}
			if !yield(r, nil) {
				return
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	if entries, err := os.ReadDir(f.dir); err != nil || len(entries) != 2 {
		t.Errorf("got the files %v, %v; want two", entries, err)
	}
	for path, want := range map[string]int64{f.dir: 0, f.path: events - 2} {
		if signed, err := chain.VerifyFiles([]string{path}, public, nil); err != nil || signed.First.Sequence != want || signed.Last.Sequence != events {
			t.Errorf("%s has %+v, %v; want the events after %d", path, signed, err, want)
		}
	}
}
