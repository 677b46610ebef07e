package chain

import (
	"bufio"
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/countersign-io/countersign/internal/text"
)

// A Fault is evidence that lines are not as they were signed.
type Fault struct {
	// Line counts from 1. It is 0 for a fault of the whole.
	Line    int
	Problem string
}

func (f *Fault) Error() string {
	if f.Line == 0 {
		return f.Problem
	}
	return fmt.Sprintf("line %d: %s", f.Line, f.Problem)
}

func faultf(format string, args ...any) *Fault { return &Fault{Problem: fmt.Sprintf(format, args...)} }

// A Verifier reads the files of one chain, in the order of the checkpoints that
// open them. Nothing is verified until Finish has succeeded.
//
// A writer that crashes leaves events without a checkpoint, and its successor
// starts again from an earlier one. So the lines may go back to a checkpoint
// that has been seen, as long as every copy of an event agrees with the signed one.
type Verifier struct {
	genuine func(message, signature []byte) bool
	// first and last are the ends of what is signed.
	first, last Checkpoint
	// at is the line before. It is the zero Link at the start of a file.
	at Link
	// signed holds the hash of each checkpoint, and claimed those that no checkpoint is known to cover.
	signed, claimed map[int64]string
	// kept holds the checkpoints that Expect was given.
	kept map[int64]string
	// torn is set by a file that ends within the line after event tornAt, until another file gets that far.
	torn   *Fault
	tornAt int64
	// complete is set by an extract's closing checkpoint.
	complete bool
	// previous is the last checkpoint's line, whose repeat needs no second look at its signature.
	previous   []byte
	checkpoint Checkpoint
}

// A Summary is what a Verifier has found sound: the events after First, up to Last.
type Summary struct{ First, Last Checkpoint }

// NewVerifier returns a verifier of what key has signed.
func NewVerifier(key ed25519.PublicKey) *Verifier {
	return newVerifier(func(message, signature []byte) bool { return ed25519.Verify(key, message, signature) })
}

// NewHashVerifier returns a verifier that checks no signature, and so is many times
// faster on short runs. It proves the events only up to a genuine checkpoint given to Expect.
func NewHashVerifier() *Verifier { return newVerifier(func(_, _ []byte) bool { return true }) }

func newVerifier(genuine func(message, signature []byte) bool) *Verifier {
	return &Verifier{genuine: genuine, signed: map[int64]string{}, claimed: map[int64]string{}, kept: map[int64]string{}}
}

// Expect demands that the chain pass through a checkpoint that was kept elsewhere. Call it before Read.
func (v *Verifier) Expect(c Checkpoint) error {
	if hash, ok := v.kept[c.Sequence]; ok && hash != c.Hash {
		return errFork(c.Sequence)
	}
	v.kept[c.Sequence] = c.Hash
	return nil
}

// Read takes the next file, which may have been saved again with a byte order mark,
// as UTF-16, with CRLF or with blank lines. Its error is a *Fault, unless the file could not be read.
func (v *Verifier) Read(file io.Reader) error {
	lines := bufio.NewScanner(text.NewReader(file))
	lines.Buffer(nil, MaxLineBytes)
	lines.Split(keepEnds)
	v.at = Link{}
	for number := 1; lines.Scan(); number++ {
		line, due := lines.Bytes(), v.at.Sequence+1
		if len(trimEnd(line)) == 0 {
			continue
		}
		fault := v.take(line)
		if fault == nil {
			continue
		}
		fault.Line = number
		if isTorn(line) {
			v.torn = faultf("a file ends in the middle of line %d, and no other has the rest: it was cut off", number)
			v.tornAt = max(v.tornAt, v.at.Sequence)
			break
		}
		if fault.Problem == missing(due) && comesLater(lines, due) {
			fault.Problem = fmt.Sprintf("event %d is out of order: it belongs here, and comes later", due)
		}
		return fault
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return faultf("a line is longer than any in an audit log")
	}
	return lines.Err()
}

// Finish reports what is wrong with the files as a whole, if anything.
func (v *Verifier) Finish() (Summary, error) {
	switch {
	case v.torn != nil:
		return Summary{}, v.torn
	case len(v.signed) == 0:
		return Summary{}, faultf("there is no checkpoint, so nothing is signed")
	case len(v.claimed) > 0:
		return Summary{}, faultf("no checkpoint signs event %d: it was added, or the end was cut off", slices.Min(slices.Collect(maps.Keys(v.claimed))))
	case v.first.Extract != nil && !v.complete:
		return Summary{}, faultf("the extract has no closing checkpoint: it was cut off")
	}
	for sequence := range v.kept {
		if sequence > v.last.Sequence {
			return Summary{}, faultf("the events end at %d, and a kept checkpoint signs event %d: the end was cut off", v.last.Sequence, sequence)
		} else if sequence < v.first.Sequence {
			return Summary{}, faultf("the events start at %d, and a kept checkpoint is at event %d: those between are missing", v.first.Sequence+1, sequence)
		}
	}
	return Summary{v.first, v.last}, nil
}

// isTorn reports whether a crash could have left line at the end of a file: the start of a JSON value, and
// perhaps zeros. A whole value is not, for other tools would read it as an event that nothing has signed.
func isTorn(line []byte) bool {
	line = bytes.TrimRight(line, "\x00")
	if bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' }) {
		return false
	}
	return len(line) == 0 || errors.Is(json.NewDecoder(bytes.NewReader(line)).Decode(new(json.RawMessage)), io.ErrUnexpectedEOF)
}

func keepEnds(data []byte, atEOF bool) (advance int, line []byte, err error) {
	if end := bytes.IndexByte(data, '\n'); end >= 0 {
		return end + 1, data[:end+1], nil
	} else if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

func comesLater(lines *bufio.Scanner, sequence int64) bool {
	for lines.Scan() {
		if at, _, ok := ParseEvent(lines.Bytes()); ok && at.Sequence == sequence {
			return true
		}
	}
	return false
}
