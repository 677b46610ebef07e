package audit

import (
	"bytes"
	"compress/flate"
	"fmt"
	"io"
	"sync"

	"google.golang.org/protobuf/types/known/timestamppb"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
)

type block = gatekeeperv1.AuditBlockRecord

// blocks holds the sealed events. A block never changes.
var blocks = store.NewCollection[*block]("audit", "blocks")

// blockID sorts as the sequence of a block's last event does.
func blockID(last int64) string { return fmt.Sprintf("%019d", last) }

// cover widens the times of b to take in t.
func cover(b *block, t *timestamppb.Timestamp) {
	if b.GetEarliestTime() == nil || t.AsTime().Before(b.GetEarliestTime().AsTime()) {
		b.EarliestTime = t
	}
	if t.AsTime().After(b.GetLatestTime().AsTime()) {
		b.LatestTime = t
	}
}

// mac covers what no checkpoint does: the fields by which a search finds a block, and its own signatures.
func mac(key *seal.Key, b *block) []byte {
	bounds := fmt.Sprint(b.GetFirstSequence(), b.GetLastSequence(), b.GetEarliestTime().AsTime().UnixNano(), b.GetLatestTime().AsTime().UnixNano())
	return key.Hash("audit/block", bounds, string(b.GetLines()))
}

// A packer compresses blocks. It keeps its tables, which are far larger than a block.
type packer struct{ flate *flate.Writer }

func (p *packer) pack(lines []byte) []byte {
	var packed bytes.Buffer
	if p.flate == nil {
		p.flate, _ = flate.NewWriter(nil, flate.BestSpeed) // The level is valid.
	}
	p.flate.Reset(&packed)
	_, _ = p.flate.Write(lines) // A buffer takes every write.
	_ = p.flate.Close()
	return packed.Bytes()
}

type unpacker interface {
	io.Reader
	flate.Resetter
}

var unpackers = sync.Pool{New: func() any { return flate.NewReader(nil) }}

// unpack returns the line of the checkpoint that b goes on from, and b's own lines.
func unpack(b *block) (opening, lines []byte, err error) {
	reader, _ := unpackers.Get().(unpacker)
	defer unpackers.Put(reader)
	if err = reader.Reset(bytes.NewReader(b.GetLines()), nil); err == nil {
		lines, err = io.ReadAll(io.LimitReader(reader, chain.MaxLineBytes))
	}
	if err != nil {
		return nil, nil, &chain.Fault{Problem: fmt.Sprintf("the events from %d to %d are damaged", b.GetFirstSequence(), b.GetLastSequence())}
	}
	end := bytes.IndexByte(lines, '\n') + 1
	return lines[:end], lines[end:], nil
}
