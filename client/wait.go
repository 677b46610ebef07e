package client

import (
	"context"
	"errors"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
)

// watchPeriod bounds one stream, so that an expiry or a connection that died silently is noticed.
const watchPeriod = 30 * time.Second

// Wait blocks while a held call's request is pending, and outlasts outages.
// It returns nil once the call would be permitted, and spends nothing: read the
// object's state afresh and call [Client.Do]. After a veto or an expiry it
// returns a [*DeniedError], and a [*HeldError] if the request is gone or used.
//
// A [Session] follows its request as a stream. An [Asserted] user has no token
// to open one with, so Wait polls, at most five seconds apart.
func (c *Client) Wait(ctx context.Context, call Call) error {
	for round := 0; ; round++ {
		err := c.DryRun(ctx, call)
		held, isHeld := errors.AsType[*HeldError](err)
		switch {
		case isHeld && held.Request.GetIndex() != 0:
			if c.watch(ctx, call.Subject, held.Request.GetIndex()) {
				round = 0
			}
		case !isTransient(err):
			return err
		}
		if err := pause(ctx, round); err != nil {
			return err
		}
	}
}

// watch reports whether it saw the request stop being pending. It only saves
// polling: the dry run gives the answer, so a stream that fails is no error.
func (c *Client) watch(ctx context.Context, subject Subject, index int32) bool {
	if subject.token == "" {
		return false
	}
	ctx, cancel := context.WithTimeout(bearing(ctx, subject.token), watchPeriod)
	defer cancel()
	stream, err := c.requests.WatchRequests(ctx, &approvalv1.WatchRequestsRequest{Index: index})
	if err != nil {
		return false
	}
	for listed := false; ; {
		step, err := stream.Recv()
		if err != nil {
			return false
		}
		switch step.GetChange() {
		case approvalv1.WatchRequestsResponse_CHANGE_UPDATED:
			if listed = true; step.GetRequest().GetState() != approvalv1.State_STATE_PENDING {
				return true
			}
		case approvalv1.WatchRequestsResponse_CHANGE_DELETED:
			return true
		case approvalv1.WatchRequestsResponse_CHANGE_CURRENT:
			if !listed {
				return false
			}
		}
	}
}
