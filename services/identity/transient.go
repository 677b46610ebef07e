package identity

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/emptypb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// transientLifetime is how long a transient session lasts if whoever opened it dies before releasing it.
const transientLifetime = 2 * time.Minute

// countsAsSuccess reports whether opening the session goes into its user's history. A transient
// one does only as the day's first success, or a poller's would drown out every failure.
func countsAsSuccess(v policy.View, session *identityv1.SessionRecord, now time.Time) bool {
	today, _ := v.Attempts(session.GetUserId(), 1, now)
	return !session.GetTransient() || today == 0
}

// ReleaseSession ends the caller's transient session. The event of its sign-in stands for both.
func (s *Service) ReleaseSession(ctx context.Context, _ *identityv1.ReleaseSessionRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.store.Update(ctx, func(tx *store.Tx) error {
		switch session, _ := policy.Of(tx).Session(guard.Token(ctx), s.now()); {
		case session == nil:
			return reason.Unauthenticated.Errorf("the session is unknown, expired or revoked")
		case !session.GetTransient():
			return reason.InvalidArgument.Errorf("the session is not transient; sign out instead")
		default:
			policy.Sessions.Delete(tx, session.GetId())
			return nil
		}
	})
}
