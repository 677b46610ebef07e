package trust

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"strings"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

var errPreviewed = errors.New("the change was only previewed")

// reconfigure commits a change to the scope that vserver names, unless its
// author could not undo it. Every change of configuration goes through here.
// change is as for guard.Commit.
func (s *Service) reconfigure(ctx context.Context, vserver string, change func(tx *store.Tx, v policy.View, tenantID string) error) error {
	call := guard.From(ctx)
	tenantID, err := scopeOf(call, vserver)
	if err != nil {
		return err
	}
	apply := func(tx *store.Tx, v policy.View) error { return change(tx, v, tenantID) }
	if tenantID != call.TenantID() {
		return guard.Commit(ctx, s.Store, apply) // Its author is judged by another scope.
	}

	// Providers cannot be asked within a transaction, so the author is scored on a
	// preview. That is sound, because Commit fails if the configuration has moved since the call was judged.
	var after policy.View
	verdict := s.Store.Update(ctx, func(tx *store.Tx) error {
		if err := apply(tx, policy.Of(tx)); err != nil {
			return err
		}
		after = policy.After(tx)
		return errPreviewed
	})
	if errors.Is(verdict, errPreviewed) {
		verdict = s.keepsAuthorIn(ctx, call, after)
	}
	return guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		if verdict != nil {
			return verdict
		}
		return apply(tx, v)
	})
}

// keepsAuthorIn refuses a configuration under which the caller's session could
// make no restricted call, as every change to dynamic authorization is.
func (s *Service) keepsAuthorIn(ctx context.Context, call *guard.Call, after policy.View) error {
	settings := after.Trust(call.TenantID())
	if settings.GetState() != trustv1.State_STATE_ENFORCED || !after.Covered(call.User) {
		return nil
	}
	score := scoreWith(after, call.GetSubject(), s.Now(), func(c *trustv1.ComponentRecord) mark {
		if call.Rehearsal() {
			return mark{big.NewRat(1, 1), "counted at its best until the change is approved"}
		}
		return s.ask(ctx, after, call.GetSubject(), c)
	})
	switch result := resultOf(settings, score.value); {
	case result == trustv1.Result_RESULT_DENY:
		return reason.WouldLockOut.Errorf("you could not undo this change: your session would score %d, and below %d it is denied (%s); "+
			"raise your score, such as by signing in with a key, or choose a lower -lower-challenge-boundary",
			score.value, settings.GetLowerChallengeBoundary(), lostMarks(score))
	case result == trustv1.Result_RESULT_CHALLENGE && !call.User.GetHasSecondFactor():
		return reason.WouldLockOut.Errorf("you could not undo this change: your session would score %d and be challenged, "+
			"and you have no second factor to answer with; enrol one first", score.value)
	default:
		return nil
	}
}

// lostMarks says which components held a score down.
func lostMarks(score scored) string {
	var findings []string
	for _, c := range score.components {
		if c.GetWeight() > 0 && c.GetFraction() < 1 {
			findings = append(findings, fmt.Sprintf("%s: %s", c.GetComponent(), c.GetFinding()))
		}
	}
	return strings.Join(findings, "; ")
}
