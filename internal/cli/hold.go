package cli

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	// watchPeriod bounds one stream, so that a connection that died silently is noticed.
	watchPeriod = time.Minute
	retryPause  = time.Second
)

// call makes one of Countersign's own calls, and sees it through a challenge and a hold.
func (in *invocation) call(ctx context.Context, m api.Method, request, response proto.Message) error {
	return in.seeThrough(ctx, func() error { return in.invokeProven(in.commented(ctx, m), m, request, response) })
}

// commented adds -comment to the call's metadata, unless the flag is one of m's own fields.
func (in *invocation) commented(ctx context.Context, m api.Method) context.Context {
	fields := m.Params
	if m.IsList() {
		fields = slices.Concat(fields, entryFields(m))
	}
	if comment := in.values[commentFlag]; comment != "" && !hasParam(fields, commentFlag) {
		return metadata.AppendToOutgoingContext(ctx, api.CommentHeader, url.PathEscape(comment))
	}
	return ctx
}

// seeThrough runs attempt, and runs it again whenever what stopped it has been
// cleared. Every call that the gatekeeper decides on goes through here.
func (in *invocation) seeThrough(ctx context.Context, attempt func() error) error {
	for repeated := false; ; repeated = true {
		err := attempt()
		if outcomeOf(err) == decisionv1.Outcome_OUTCOME_CHALLENGE {
			if err := in.answerChallenge(ctx, err); err != nil {
				return err
			}
			continue
		}
		if outcomeOf(err) != decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED || !in.on(waitFlag) {
			return err
		}
		hold := reason.From(err)
		index, _ := strconv.ParseInt(hold.Metadata[reason.KeyRequestIndex], 10, 32)
		if index == 0 {
			return err // No request was opened, so there is nothing to wait for.
		}
		printHold(in.Stderr, hold)
		fmt.Fprintf(in.Stderr, "Waiting for request %d. Interrupting leaves it open.\n", index)
		if repeated {
			pause(ctx) // An approval that does not let the call through must not make it spin.
		}
		if err := in.awaitApproval(ctx, int32(index)); err != nil {
			return err
		}
	}
}

// printHold prints why a call is held, its request and who can approve that.
func printHold(w io.Writer, hold *reason.Error) {
	fmt.Fprintln(w, "Approval required:", text.Escape(hold.Message))
	if index := hold.Metadata[reason.KeyRequestIndex]; index != "" && index != "0" {
		fmt.Fprintln(w, "Request index:", text.Escape(index))
	}
	if approvers := text.SplitList(hold.Metadata[reason.KeyPotentialApprovers]); len(approvers) > 0 {
		fmt.Fprintln(w, "Can approve:", text.Escape(strings.Join(approvers, ", ")))
	}
}

// awaitApproval returns nil once the request is approved, and an error once it
// never can be. It outlasts restarts of the server.
func (in *invocation) awaitApproval(ctx context.Context, index int32) error {
	for ctx.Err() == nil {
		approved, err := in.watch(ctx, index)
		broken := []codes.Code{codes.OK, codes.Unavailable, codes.DeadlineExceeded, codes.Canceled, codes.Aborted}
		if reason.NotFound.Is(err) {
			return errDeleted(index)
		}
		if approved || !slices.Contains(broken, status.Code(err)) {
			return err
		}
		pause(ctx)
	}
	return ctx.Err()
}

// watch follows a request for one stream. Each stream starts with how the
// request stands now, so nothing is missed between two of them.
func (in *invocation) watch(ctx context.Context, index int32) (approved bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, watchPeriod)
	defer cancel()
	// Expiry is a time passing, which the server need not announce: look again then.
	expiry := time.AfterFunc(watchPeriod, cancel)
	defer expiry.Stop()

	var exists bool
	step := &approvalv1.WatchRequestsResponse{}
	err = in.receive(ctx, approvalv1.RequestService_WatchRequests_FullMethodName, &approvalv1.WatchRequestsRequest{Index: index}, step, func() (bool, error) {
		switch change := step.GetChange(); {
		case change == approvalv1.WatchRequestsResponse_CHANGE_RESET:
			exists = false
		case change == approvalv1.WatchRequestsResponse_CHANGE_UPDATED:
			exists, approved = true, step.GetRequest().GetState() == approvalv1.State_STATE_APPROVED
			expiry.Reset(max(retryPause, time.Until(step.GetRequest().GetApprovalExpireTime().AsTime())))
			return approved, whyEnded(step.GetRequest())
		case change == approvalv1.WatchRequestsResponse_CHANGE_DELETED, !exists:
			return true, errDeleted(index)
		}
		return false, nil
	})
	return approved, err
}

func errDeleted(index int32) error {
	return fmt.Errorf("request %d was deleted; run the command again to ask anew", index)
}

// whyEnded returns an error if r can no longer let a call through.
func whyEnded(r *approvalv1.Request) error {
	switch r.GetState() {
	case approvalv1.State_STATE_VETOED:
		return reason.RequestVetoed.Errorf("request %d was vetoed by %s; delete it, then ask again", r.GetIndex(), r.GetUserVetoed())
	case approvalv1.State_STATE_EXPIRED:
		return reason.RequestExpired.Errorf("request %d has expired; delete it, then ask again", r.GetIndex())
	case approvalv1.State_STATE_EXECUTED:
		return fmt.Errorf("request %d has already been used by %s", r.GetIndex(), r.GetUserExecuted())
	default:
		return nil
	}
}

func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(retryPause):
	}
}
