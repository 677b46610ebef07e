package chain

import (
	"bytes"
	"fmt"
)

// take judges one line against those before it.
func (v *Verifier) take(line []byte) *Fault {
	if IsCheckpoint(line) {
		return v.takeCheckpoint(line)
	}
	at, event, ok := ParseEvent(line)
	switch due := v.at.Sequence + 1; {
	case !ok:
		return faultf("the line is neither an event nor a checkpoint")
	case v.at == Link{}:
		return faultf("no checkpoint comes before event %d: the start was cut off", at.Sequence)
	case at.Sequence > due:
		return &Fault{Problem: missing(due)}
	case at.Sequence < due:
		return faultf("event %d is out of order: it comes after event %d", at.Sequence, v.at.Sequence)
	case at != v.at.next(event):
		return faultf("event %d was altered", at.Sequence)
	}
	if fault := v.arrive(at); fault != nil {
		return fault
	}
	v.claimed[at.Sequence] = at.Hash
	return nil
}

func (v *Verifier) takeCheckpoint(line []byte) *Fault {
	start := v.checkpoint.Sequence
	if !bytes.Equal(line, v.previous) {
		c, err := parseCheckpoint(line, v.genuine)
		if err != nil {
			return faultf("%v", err)
		}
		v.previous, v.checkpoint = bytes.Clone(line), c
	}
	c := v.checkpoint
	switch {
	case len(v.signed) == 0 && c.Extract != nil && c.Sequence > 0:
		return &Fault{Problem: missing(1)}
	case len(v.signed) == 0:
		v.first, v.last = c, c
	case c.Link == v.at:
		v.confirm(start, c.Sequence)
	case v.signed[c.Sequence] == c.Hash:
	case c.Sequence > max(v.at.Sequence, v.last.Sequence):
		return &Fault{Problem: missing(max(v.at.Sequence, v.last.Sequence) + 1)}
	case c.Sequence == v.at.Sequence:
		return faultf("the events up to %d are not those that were signed", c.Sequence)
	case v.signed[c.Sequence] != "":
		return errFork(c.Sequence)
	default:
		return faultf("the checkpoint of event %d is out of order", c.Sequence)
	}
	if fault := v.arrive(c.Link); fault != nil {
		return fault
	}
	if c.Sequence > v.last.Sequence {
		v.last = c
	}
	v.complete = v.complete || c.Extract != nil && c.Extract.Complete
	v.signed[c.Sequence] = c.Hash
	return nil
}

// confirm notes that the events between two checkpoints have led from one to the other.
func (v *Verifier) confirm(start, end int64) {
	for sequence := start + 1; sequence <= end; sequence++ {
		delete(v.claimed, sequence)
	}
	if start < end && end >= v.tornAt {
		v.torn = nil
	}
}

// arrive moves on to a place, unless something else is known to be there.
func (v *Verifier) arrive(at Link) *Fault {
	for _, known := range []map[int64]string{v.signed, v.claimed, v.kept} {
		if hash, ok := known[at.Sequence]; ok && hash != at.Hash {
			return errFork(at.Sequence)
		}
	}
	v.at = at
	return nil
}

func missing(sequence int64) string { return fmt.Sprintf("event %d is missing", sequence) }

func errFork(sequence int64) *Fault {
	return faultf("there are two versions of the log at event %d: one was altered, is of another log, or follows a restore", sequence)
}
