package audit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/store"
)

// VerifyEvents shows how the log stands, and whether the stored events are as they were signed.
func (s *Service) VerifyEvents(ctx context.Context, r *gatekeeperv1.VerifyEventsRequest) (*gatekeeperv1.VerifyEventsResponse, error) {
	key, err := s.key(ctx)
	if err != nil {
		return nil, err
	}
	l, err := look(ctx, s.Store)
	if err != nil {
		return nil, err
	}
	status, err := l.status(ctx)
	if err != nil {
		return nil, err
	}
	if last, err := chain.ParseCheckpoint(l.head.GetCheckpoint(), key.public); err == nil {
		status.HeadHash, status.CheckpointTime = last.Hash, timestamppb.New(last.Time)
		status.Checkpoint = string(bytes.TrimSpace(l.head.GetCheckpoint()))
	}
	if r.GetStatusOnly() {
		return status, nil
	}
	err = l.verify(ctx, key, func(run) error { return nil })
	if fault := (*chain.Fault)(nil); errors.As(err, &fault) {
		status.Problem = fault.Problem
	} else if err != nil {
		return nil, err
	}
	status.Intact = proto.Bool(err == nil)
	return status, nil
}

// verify checks the stored chain up to its head, and hands each block to visit once it has passed.
func (l ledger) verify(ctx context.Context, key *signingKey, visit func(run) error) error {
	head, err := chain.ParseCheckpoint(l.head.GetCheckpoint(), key.public)
	if err != nil || head.Sequence != l.head.GetSequence() {
		return &chain.Fault{Problem: "the head is not as it was signed"}
	}
	verifier, reached := chain.NewVerifier(key.public), l.dropped.GetSequence()
	if err := verifier.Expect(head); err != nil {
		return err
	}
	for r, err := range l.runs(ctx, 0) {
		if err != nil {
			return err
		}
		if err := verifier.Read(io.MultiReader(bytes.NewReader(r.opening), bytes.NewReader(r.lines))); err != nil {
			return err
		}
		// A search finds events by what the block says of them, and trusts that each is there once.
		signed, err := verifier.Signed()
		if err != nil {
			return err
		}
		if signed.Last.Sequence != r.GetLastSequence() || signed.First.Sequence != l.dropped.GetSequence() || signed.First.Extract != nil ||
			int64(bytes.Count(r.lines, []byte("\n"))) != r.GetLastSequence()-reached+1 {
			return &chain.Fault{Problem: fmt.Sprintf("the events from %d to %d are not those that were sealed", reached+1, r.GetLastSequence())}
		}
		if err := visit(r); err != nil {
			return err
		}
		reached = r.GetLastSequence()
	}
	if reached != head.Sequence {
		return errMissing(head.Sequence)
	}
	return nil
}

// Status returns how far the log has been sealed and written out.
func Status(ctx context.Context, s *store.Store) (*gatekeeperv1.VerifyEventsResponse, error) {
	l, err := look(ctx, s)
	if err != nil {
		return nil, err
	}
	return l.status(ctx)
}

func (l ledger) status(ctx context.Context) (*gatekeeperv1.VerifyEventsResponse, error) {
	status, err := l.progress(ctx)
	if err != nil {
		return nil, err
	}
	status.UnsealedCount, err = store.Unsealed.Len(ctx, l.moment)
	return status, err
}

// progress is status without the count of unsealed events, which costs etcd the most.
func (l ledger) progress(ctx context.Context) (*gatekeeperv1.VerifyEventsResponse, error) {
	files, err := outputs.Get(ctx, l.moment, fileOutput)
	if err != nil {
		return nil, err
	}
	syslog, err := outputs.Get(ctx, l.moment, syslogOutput)
	if err != nil {
		return nil, err
	}
	status := &gatekeeperv1.VerifyEventsResponse{
		FirstSequence: min(l.dropped.GetSequence()+1, l.head.GetSequence()), HeadSequence: l.head.GetSequence(),
		FileSequence: max(files.GetSequence(), l.dropped.GetSequence()), FileError: files.GetError(), SyslogError: syslog.GetError(),
	}
	if syslog != nil {
		status.SyslogSequence = proto.Int64(syslog.GetSequence())
	}
	return status, nil
}

// writtenOut returns the newest event that every output has.
func writtenOut(status *gatekeeperv1.VerifyEventsResponse) int64 {
	if status.SyslogSequence == nil {
		return status.GetFileSequence()
	}
	return min(status.GetFileSequence(), status.GetSyslogSequence())
}
