package identity

import (
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	maxFailures  = 5
	lockDuration = 15 * time.Minute
	// failureMemory is how long a run of failures that never became a lock is remembered.
	failureMemory = 24 * time.Hour

	firstDelay = 100 * time.Millisecond
	maxDelay   = 2 * time.Second
)

// failures holds runs of wrong guesses. A record goes through the same states
// whether its name is a user's, an approver's or nobody's, so that the delay
// that follows from it tells nothing. Only lockedOut treats them differently.
var failures = store.NewCollection[*identityv1.FailuresRecord](api.Identity, "failures")

// The prefixes of the IDs in failures.
const (
	// userFailures is followed by a user's ID.
	userFailures = "user/"
	// nameFailures is followed by a keyed hash of a name that no user has.
	nameFailures = "name/"
	// sessionFailures is followed by the ID of a session that was asked for its user's password.
	sessionFailures = "session/"
	// codeFailures is followed by the ID of a user who was asked for a code.
	codeFailures = "code/"
)

// failuresInRow returns how many of a record's failures still count. f may be nil.
func failuresInRow(f *identityv1.FailuresRecord, now time.Time) int32 {
	served := f.GetUnlockTime() != nil && lockRemaining(f, now) <= 0
	if served || now.Sub(f.GetLastTime().AsTime()) >= failureMemory {
		return 0
	}
	return f.GetCount()
}

// lockRemaining returns how long a record's lock has to run, which is not positive if it has none.
func lockRemaining(f *identityv1.FailuresRecord, now time.Time) time.Duration {
	return f.GetUnlockTime().AsTime().Sub(now)
}

// countFailure stores f with one more failure. Failures during a lock do not prolong it.
func countFailure(tx *store.Tx, id string, f *identityv1.FailuresRecord, now time.Time) {
	next := &identityv1.FailuresRecord{Count: failuresInRow(f, now) + 1, LastTime: timestamppb.New(now)}
	switch {
	case next.GetCount() == maxFailures:
		next.UnlockTime = timestamppb.New(now.Add(lockDuration))
	case next.GetCount() > maxFailures:
		next.UnlockTime = f.GetUnlockTime()
	}
	failures.PutFor(tx, id, next, failureMemory)
}

// lockedOut reports whether f keeps u from signing in. It never does for root
// or an approver, or anyone who knew their names could silence them.
func lockedOut(v policy.View, u *identityv1.UserRecord, f *identityv1.FailuresRecord, now time.Time) bool {
	return lockRemaining(f, now) > 0 && !u.GetRoot() && !v.IsApprover(u)
}

// slowDown returns how long a sign-in is held up before its password is looked at.
func slowDown(f *identityv1.FailuresRecord, now time.Time) time.Duration {
	return backoff(int(failuresInRow(f, now))-maxFailures, firstDelay, maxDelay)
}

// backoff doubles first for each step, up to limit. Before step 0 it is zero.
func backoff(step int, first, limit time.Duration) time.Duration {
	if step < 0 {
		return 0
	}
	return min(first<<min(step, 16), limit)
}
