package identity

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestAnAddressHasABudgetOfFailures(t *testing.T) {
	limits, now := newThrottle(), time.Now()
	for i := range addressBurst {
		o := origin{networkOf(fmt.Sprintf("2001:db8::%x", i)), fmt.Sprint(i)}
		if err := limits.admit(o, now); err != nil {
			t.Fatalf("failure %d: %v", i, err)
		}
		limits.charge(o, now)
	}
	next := origin{networkOf("2001:db8::ffff"), "another"}
	if err := limits.admit(next, now); !reason.RateLimited.Is(err) {
		t.Errorf("past the budget: %v", err)
	}
	if err := cmp.Or(limits.admit(next, now.Add(addressRefill)), limits.admit(origin{networkOf("2001:db8:1::1"), "another"}, now)); err != nil {
		t.Errorf("later, or from elsewhere: %v", err)
	}
}

func TestOthersFailuresCannotKeepAnAddressOut(t *testing.T) {
	limits, now := newThrottle(), time.Now()
	owner, attacker := origin{"192.0.2.1", "root"}, origin{"192.0.2.2", "root"}
	limits.charge(owner, now)
	now = now.Add(maxWait)
	for range 40 {
		limits.charge(attacker, now)
	}
	if err := limits.admit(attacker, now); !reason.RateLimited.Is(err) {
		t.Errorf("the attacker: %v", err)
	}
	if err := limits.admit(owner, now); err != nil {
		t.Errorf("the owner, after one slip: %v", err)
	}
}

func TestTheDelayGrowsUpToItsCap(t *testing.T) {
	now := time.Now()
	for count, want := range map[int32]time.Duration{4: 0, 5: firstDelay, 7: 4 * firstDelay, 1 << 30: maxDelay} {
		if got := slowDown(&identityv1.FailuresRecord{Count: count, LastTime: timestamppb.New(now)}, now); got != want {
			t.Errorf("after %d failures: %v, want %v", count, got, want)
		}
	}
}
