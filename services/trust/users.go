package trust

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// GetUserScore scores the caller's session, or another user's newest.
func (s *Service) GetUserScore(ctx context.Context, r *trustv1.GetUserScoreRequest) (*trustv1.UserScore, error) {
	call := guard.From(ctx)
	user, err := findUser(call, r.GetTenant(), r.GetUsername())
	if err != nil {
		return nil, err
	}
	v, subject := call.View, call.GetSubject()
	if user.GetId() != call.User.GetId() {
		subject = newestSubject(v, user, s.Now())
	}
	score, settings := s.score(ctx, v, subject), v.Trust(user.GetTenantId())
	return &trustv1.UserScore{
		Tenant: settings.GetTenant(), Username: v.UserName(user), Covered: v.Covered(user),
		Score: score.value, Result: resultOf(settings, score.value), Components: score.components,
	}, nil
}

// ResetUserScore notes the time of a reset, which voids the history or the cached values from before it.
func (s *Service) ResetUserScore(ctx context.Context, r *trustv1.ResetUserScoreRequest) (*emptypb.Empty, error) {
	user, err := findUser(guard.From(ctx), r.GetTenant(), r.GetUsername())
	if err != nil {
		return nil, err
	}
	return &emptypb.Empty{}, guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		if _, err := findComponent(v, user.GetTenantId(), r.GetComponent()); err != nil {
			return err
		}
		if r.GetComponent() == policy.TrustedDevice {
			return reason.Invalid("component", "%s depends only on where a session came from, so it has nothing to reset", policy.TrustedDevice)
		}
		earlier, times := policy.ScoreResets.Get(v.Snapshot, user.GetId()).GetResetTimes(), map[string]*timestamppb.Timestamp{}
		for _, c := range v.Components(user.GetTenantId()) {
			if name := c.GetComponent().GetName(); earlier[name] != nil {
				times[name] = earlier[name]
			}
		}
		times[r.GetComponent()] = timestamppb.New(s.Now())
		policy.ScoreResets.Put(tx, user.GetId(), &trustv1.ResetRecord{ResetTimes: times})
		return nil
	})
}

// findUser returns a user of the scope that vserver names; with no name, the caller.
func findUser(call *guard.Call, vserver, name string) (*identityv1.UserRecord, error) {
	tenantID, err := scopeOf(call, vserver)
	switch {
	case err != nil:
		return nil, err
	case name == "" && tenantID != call.TenantID():
		return nil, reason.Invalid(policy.UsernameParameter, "is needed for a vserver other than your own")
	case name == "":
		return call.User, nil
	}
	if user := call.View.User(tenantID, name); user != nil {
		return user, nil
	}
	return nil, reason.NotFound.Errorf("there is no user %s", text.Excerpt(name))
}

// newestSubject returns the user as in their newest live session, or with none as after a sign-in by password.
func newestSubject(v policy.View, user *identityv1.UserRecord, now time.Time) *decisionv1.Subject {
	var newest *identityv1.SessionRecord
	for _, session := range policy.Sessions.Having(v.Snapshot, user.GetId()) {
		if v.SessionUser(session, now) != nil && session.GetCreateTime().AsTime().After(newest.GetCreateTime().AsTime()) {
			newest = session
		}
	}
	return &decisionv1.Subject{
		UserId: user.GetId(), Username: v.UserName(user), TenantId: user.GetTenantId(),
		SessionId: newest.GetId(), Address: newest.GetAddress(), TrustedDevice: v.OnTrustedDevice(newest, now),
	}
}
