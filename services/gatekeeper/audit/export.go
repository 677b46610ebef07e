package audit

import (
	"bufio"
	"bytes"
	"context"
	"time"

	"google.golang.org/grpc"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	// partBytes is how much of an export gathers before it is sent.
	partBytes = 256 << 10
	// sealWait is how long an export waits for the events before it to be sealed. It outlasts an election.
	sealWait = 10 * time.Second
)

type exportStream = grpc.ServerStreamingServer[gatekeeperv1.ExportEventsResponse]

// ExportEvents streams the chain as it is stored, or for a tenant or a search, an extract.
func (s *Service) ExportEvents(r *gatekeeperv1.ExportEventsRequest, stream exportStream) error {
	ctx := stream.Context()
	q, err := newSearch(ctx, r.GetStartTime(), r.GetEndTime())
	if err != nil {
		return err
	}
	filter, err := page.New[*decisionv1.Event](&gatekeeperv1.ListEventsRequest{Filter: r.GetFilter()})
	if err != nil {
		return err
	}
	whole := q.tenantID == policy.Cluster && r.GetFilter() == "" && q.since == nil && q.until == nil
	if !whole && r.GetAfterSequence() != 0 {
		return reason.Invalid("after-sequence", "it is only for the cluster's whole log; use since instead")
	}
	key, err := s.key(ctx)
	if err != nil {
		return err
	}
	l, err := s.caughtUp(ctx)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(partWriter{stream, "countersign-audit-" + s.Now().UTC().Format("20060102T150405Z") + ".jsonl"}, partBytes)
	if whole {
		err = l.copyTo(ctx, out, r.GetAfterSequence())
	} else {
		err = s.extractTo(ctx, out, l, key, q, r.GetFilter(), filter.Selects)
	}
	if err != nil {
		return explain(err)
	}
	return out.Flush()
}

// caughtUp returns the log once the events that are stored now have been sealed, or as it is after sealWait.
func (s *Service) caughtUp(ctx context.Context) (ledger, error) {
	l, err := look(ctx, s.Store)
	if err != nil {
		return l, err
	}
	waiting, err := store.Unsealed.Len(ctx, l.moment)
	wanted, deadline := l.head.GetSequence()+waiting, time.Now().Add(sealWait)
	for err == nil && l.head.GetSequence() < wanted && time.Now().Before(deadline) {
		time.Sleep(linger / 4)
		l, err = look(ctx, s.Store)
	}
	return l, err
}

// copyTo writes the stored lines unchecked, for the reader to verify.
func (l ledger) copyTo(ctx context.Context, out *bufio.Writer, after int64) error {
	switch {
	case after > l.head.GetSequence():
		return reason.Invalid("after-sequence", "the log ends with event %d", l.head.GetSequence())
	case after > 0 && after < l.dropped.GetSequence():
		return reason.Invalid("after-sequence", "the store has only the events after %d; the gatekeepers' files have the rest", l.dropped.GetSequence())
	}
	opened := false
	for r, err := range l.runs(ctx, after) {
		if err != nil {
			return err
		}
		if !opened {
			r.lines, opened = append(r.opening, r.lines...), true
		}
		if _, err := out.Write(r.lines); err != nil {
			return err
		}
	}
	if !opened {
		_, err := out.Write(l.head.GetCheckpoint())
		return err
	}
	return nil
}

// extractTo writes what a search finds as a new chain, which says nothing of the
// events between. It verifies the log as it reads, so it signs only what was sealed.
func (s *Service) extractTo(ctx context.Context, out *bufio.Writer, l ledger, key *signingKey, q search, filter string, selects func(*decisionv1.Event) bool) error {
	extract := &chain.Extract{TenantID: q.tenantID, Filter: filter}
	if q.since != nil {
		extract.Since = q.since.AsTime()
	}
	if q.until != nil {
		extract.Until = q.until.AsTime()
	}
	w := chain.Writer{Head: chain.Origin(), Key: key.private, Extract: extract}
	if _, err := out.Write(w.AppendCheckpoint(nil, s.Now())); err != nil {
		return err
	}
	err := s.verify(ctx, l, key, func(r run) error {
		batch, err := q.among(r.lines)
		if err != nil {
			return err
		}
		var lines []byte
		for _, f := range batch {
			if !selects(f.event) {
				continue
			}
			encoded, err := chain.Encode(f.event)
			if err != nil {
				return err
			}
			lines = w.AppendEvent(lines, encoded)
		}
		_, err = out.Write(lines)
		return err
	})
	if err != nil {
		return err
	}
	extract.Complete = true
	_, err = out.Write(w.AppendCheckpoint(nil, s.Now()))
	return err
}

// A partWriter sends what is written to it.
type partWriter struct {
	stream   exportStream
	filename string
}

func (w partWriter) Write(data []byte) (int, error) {
	if err := w.stream.Send(&gatekeeperv1.ExportEventsResponse{Filename: w.filename, Data: bytes.Clone(data)}); err != nil {
		return 0, err
	}
	return len(data), nil
}
