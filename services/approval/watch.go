package approval

import (
	"context"
	"errors"
	"strconv"
	"time"

	"google.golang.org/grpc"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// sessionRecheck is how soon a quiet stream ends after its session has.
const sessionRecheck = 15 * time.Second

// A watcher sends one caller the changes that they may see.
type watcher struct {
	*Service
	stream    grpc.ServerStreamingServer[approvalv1.WatchRequestsResponse]
	sessionID string
	index     int32
}

// WatchRequests follows changes to requests. The caller's session and rights are checked again for each.
func (s *Service) WatchRequests(r *approvalv1.WatchRequestsRequest, stream grpc.ServerStreamingServer[approvalv1.WatchRequestsResponse]) error {
	call := guard.From(stream.Context())
	w := watcher{s, stream, call.GetSubject().GetSessionId(), r.GetIndex()}
	ctx, stop := context.WithCancelCause(stream.Context())
	defer stop(nil)
	go func() { stop(w.outlastSession(ctx)) }()

	err := store.ErrCompacted
	if token := r.GetResumeToken(); token != "" {
		revision, invalid := strconv.ParseInt(token, 10, 64)
		if invalid != nil || revision < 1 {
			return reason.Invalid("resume_token", "it is not a token from this stream; start again without it")
		}
		if revision <= call.View.Revision() {
			err = w.follow(ctx, revision)
		}
	}
	for errors.Is(err, store.ErrCompacted) {
		var revision int64
		if revision, err = w.list(ctx); err == nil {
			err = w.follow(ctx, revision)
		}
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// list sends the present requests, and returns the revision that they stand at.
func (w watcher) list(ctx context.Context) (int64, error) {
	v, user, err := w.viewer(ctx)
	if err != nil {
		return 0, err
	}
	if err := w.stream.Send(&approvalv1.WatchRequestsResponse{Change: approvalv1.WatchRequestsResponse_CHANGE_RESET}); err != nil {
		return 0, err
	}
	for _, r := range policy.Requests.All(v.Snapshot, "") {
		if now := w.Now(); w.wants(v, r, user) && !isGone(v, r, now) {
			shown := policy.RequestFor(user.GetTenantId(), show(v, r, now))
			if err := w.stream.Send(&approvalv1.WatchRequestsResponse{Change: approvalv1.WatchRequestsResponse_CHANGE_UPDATED, Request: shown}); err != nil {
				return 0, err
			}
		}
	}
	return v.Revision(), w.stream.Send(&approvalv1.WatchRequestsResponse{
		Change: approvalv1.WatchRequestsResponse_CHANGE_CURRENT, ResumeToken: strconv.FormatInt(v.Revision(), 10),
	})
}

func (w watcher) follow(ctx context.Context, after int64) error {
	for c, err := range policy.Requests.Watch(ctx, w.Store, after) {
		if err != nil {
			return err
		}
		v, user, err := w.viewer(ctx)
		if err != nil {
			return err
		}
		if !w.wants(v, c.Value, user) {
			continue
		}
		message := &approvalv1.WatchRequestsResponse{
			Change: approvalv1.WatchRequestsResponse_CHANGE_UPDATED, ResumeToken: strconv.FormatInt(c.Resume, 10),
			Request: policy.RequestFor(user.GetTenantId(), show(v, c.Value, w.Now())),
		}
		if c.Deleted {
			message.Change = approvalv1.WatchRequestsResponse_CHANGE_DELETED
		}
		if err := w.stream.Send(message); err != nil {
			return err
		}
	}
	return nil
}

func (w watcher) wants(v policy.View, r *approvalv1.RequestRecord, user *identityv1.UserRecord) bool {
	return (w.index == 0 || w.index == r.GetIndex()) && maySee(v, r, user)
}

// viewer returns the present state and the caller, if their session is still live.
func (w watcher) viewer(ctx context.Context) (policy.View, *identityv1.UserRecord, error) {
	v, err := policy.Current(ctx, w.Store)
	if err != nil {
		return v, nil, err
	}
	user := v.SessionUser(policy.Sessions.Get(v.Snapshot, w.sessionID), w.Now())
	if user == nil {
		return v, nil, reason.Unauthenticated.Errorf("the session has ended; sign in again")
	}
	return v, user, nil
}

// outlastSession returns once the session has ended, or that can no longer be told.
func (w watcher) outlastSession(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(sessionRecheck):
		}
		if _, _, err := w.viewer(ctx); err != nil {
			return err
		}
	}
}
