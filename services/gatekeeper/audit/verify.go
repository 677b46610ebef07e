package audit

import (
	"bytes"
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"io"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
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
	err = s.verify(ctx, l, key, func(run) error { return nil })
	if fault := (*chain.Fault)(nil); errors.As(err, &fault) {
		status.Problem = fault.Problem
	} else if err != nil {
		return nil, err
	}
	status.Intact = proto.Bool(err == nil)
	return status, nil
}

// verify checks each stored block, and that their hashes lead to the signed head. It hands
// the blocks to visit as it goes, and the chain is proved only when it returns nil.
func (s *Service) verify(ctx context.Context, l ledger, key *signingKey, visit func(run) error) error {
	head, err := chain.ParseCheckpoint(l.head.GetCheckpoint(), key.public)
	if err != nil || head.Sequence != l.head.GetSequence() {
		return &chain.Fault{Problem: "the head is not as it was signed"}
	}
	// A quiet site has a checkpoint for each event, and their signatures would take most of a call's time.
	verifier := chain.NewHashVerifier()
	if err := verifier.Expect(head); err != nil || head.Sequence == 0 {
		return err
	}
	for r, err := range l.runs(ctx, 0) {
		if err != nil {
			return err
		}
		if err := verifier.Read(io.MultiReader(bytes.NewReader(r.opening), bytes.NewReader(r.lines))); err != nil {
			return err
		}
		if !hmac.Equal(r.GetMac(), mac(s.Key, r.block)) {
			return &chain.Fault{Problem: fmt.Sprintf("the block of events %d to %d was altered", r.GetFirstSequence(), r.GetLastSequence())}
		}
		if err := visit(r); err != nil {
			return err
		}
	}
	_, err = verifier.Finish()
	return err
}
