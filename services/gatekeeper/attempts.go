package gatekeeper

import (
	"hash/maphash"
	"sync"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/policy"
)

// attemptSlots bounds how many request IDs a replica remembers.
const attemptSlots = 1 << 16

var attemptSeed = maphash.MakeSeed()

// attempts tells a caller that it has used a request ID for two calls. It is a
// courtesy, in memory and forgetful under load. Safety does not rest on it: an
// ID that has spent an approval is stored, and checked on every replica.
type attempts struct {
	mu    sync.Mutex
	slots [attemptSlots]attempt
}

type attempt struct {
	id, call uint64
	unix     int64
}

// note remembers the call's request ID, and reports whether it already did.
func (a *attempts) note(call *decisionv1.Call, now time.Time) (retry bool, err error) {
	if call.GetRequestId() == "" || call.GetEnforcementPoint().GetKind() == decisionv1.EnforcementPoint_KIND_SERVICE {
		return false, nil
	}
	this := attempt{
		id:   maphash.Comparable(attemptSeed, [2]string{call.GetEnforcementPoint().GetId(), call.GetRequestId()}),
		call: maphash.Comparable(attemptSeed, [3]string{call.GetSubject().GetUserId(), call.GetDigest(), call.GetObject()[policy.ObjectID]}),
		unix: now.Unix(),
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	slot := &a.slots[this.id%attemptSlots]
	remembered := slot.id == this.id && now.Sub(time.Unix(slot.unix, 0)) < policy.RetryWindow
	switch {
	case remembered && slot.call != this.call:
		return false, policy.ErrRequestIDReused
	case !remembered && !call.GetDryRun():
		*slot = this
	}
	return remembered, nil
}
