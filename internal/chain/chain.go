// Package chain is the audit log's format: JSON Lines in which each event's hash
// covers all the events before it, and checkpoints sign that hash.
//
// Hashes and signatures cover the bytes of a line as they stand, so verifying
// needs no canonical JSON and no knowledge of an event's fields. Every run of
// lines opens with the checkpoint that it goes on from, so each file can be
// verified alone, and files join where they share a checkpoint.
// docs/audit.md describes the format for those who read it with other tools.
package chain

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strconv"
	"time"
)

// MaxLineBytes bounds a line, so that a verifier needs little memory whatever it is given.
const MaxLineBytes = 2 << 20

const (
	eventStart = `{"sequence":`
	hashKey    = `,"hash":"`
	eventKey   = `","event":`
)

// A Link is a place in a chain: an event's number, and the hash of all up to it.
type Link struct {
	Sequence int64  `json:"sequence"`
	Hash     string `json:"hash"`
}

// Origin returns the place before the first event of a new chain. Its hash is random, so no two chains share a line.
func Origin() Link {
	hash := make([]byte, sha256.Size)
	rand.Read(hash)
	return Link{Hash: hex.EncodeToString(hash)}
}

func (l Link) next(event []byte) Link {
	hash := sha256.New()
	fmt.Fprintf(hash, "%s %d ", l.Hash, l.Sequence+1)
	hash.Write(event)
	return Link{l.Sequence + 1, hex.EncodeToString(hash.Sum(nil))}
}

// A Writer adds lines to a chain.
type Writer struct {
	// Head is the last event that was added, or where the chain goes on from.
	Head Link
	// Extract is set if the chain is of a selection of the log's events.
	Extract *Extract
	Key     ed25519.PrivateKey
}

// AppendEvent appends the line of the next event, which is what Encode returned.
func (w *Writer) AppendEvent(lines, event []byte) []byte {
	w.Head = w.Head.next(event)
	return fmt.Appendf(lines, "%s%d%s%s%s%s}\n", eventStart, w.Head.Sequence, hashKey, w.Head.Hash, eventKey, event)
}

// AppendCheckpoint appends a line that signs all the events so far.
func (w *Writer) AppendCheckpoint(lines []byte, now time.Time) []byte {
	return append(lines, Checkpoint{w.Head, now.UTC(), w.Extract}.sign(w.Key)...)
}

// ParseEvent takes an event's line apart, without checking its hash. It reports false for any other line.
func ParseEvent(line []byte) (at Link, event []byte, ok bool) {
	rest, started := bytes.CutPrefix(trimEnd(line), []byte(eventStart))
	if !started {
		return at, nil, false
	}
	number, rest, _ := bytes.Cut(rest, []byte(hashKey))
	hash, rest, _ := bytes.Cut(rest, []byte(eventKey))
	event, ended := bytes.CutSuffix(rest, []byte("}"))
	sequence, _ := strconv.ParseInt(string(number), 10, 64)
	return Link{sequence, string(hash)}, event, ended && sequence > 0 && strconv.FormatInt(sequence, 10) == string(number)
}

func trimEnd(line []byte) []byte { return bytes.TrimRight(line, " \t\r\n") }
