package trust

import (
	"context"
	"fmt"
	"math/big"
	"sync"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/policy"
)

// scored is a trust score, and what each component gave towards it.
type scored struct {
	value      int32
	components []*trustv1.ComponentScore
}

// A mark is what one component gives: an exact fraction from 0 to 1, and why.
type mark struct {
	fraction *big.Rat
	finding  string
}

// score rates a session by its scope's components. It cannot fail: a provider that does gives 0.
func (s *Service) score(ctx context.Context, v policy.View, subject *decisionv1.Subject) scored {
	return scoreWith(v, subject, s.Now(), func(c *trustv1.ComponentRecord) mark { return s.ask(ctx, v, subject, c) })
}

// scoreWith is score with the custom components marked by custom, all at once.
func scoreWith(v policy.View, subject *decisionv1.Subject, now time.Time, custom func(*trustv1.ComponentRecord) mark) scored {
	components := v.Components(subject.GetTenantId())
	marks := make([]mark, len(components))
	var asking sync.WaitGroup
	for i, record := range components {
		switch c := record.GetComponent(); {
		case c.GetName() == policy.TrustedDevice:
			marks[i] = deviceMark(subject)
		case c.GetName() == policy.AuthenticationHistory:
			p := v.HistoryPolicy(subject.GetTenantId())
			successes, failures := v.Attempts(subject.GetUserId(), p.GetUseLastNumDays(), now)
			marks[i] = historyMark(p, successes, failures)
		case c.GetWeight() == 0:
			marks[i] = mark{new(big.Rat), "not asked, because its weight is 0"}
		default:
			asking.Go(func() { marks[i] = custom(record) })
		}
	}
	asking.Wait()
	return weigh(components, marks)
}

// weigh returns 100 × Σ(weight × fraction) / Σ(weight), rounded down.
func weigh(components []*trustv1.ComponentRecord, marks []mark) (result scored) {
	var sum, term big.Rat
	for i, record := range components {
		c := record.GetComponent()
		sum.Add(&sum, term.Mul(term.SetInt64(100*int64(c.GetWeight())), marks[i].fraction))
		shown, _ := marks[i].fraction.Float64()
		result.components = append(result.components, &trustv1.ComponentScore{
			Component: c.GetName(), Weight: c.GetWeight(), Fraction: shown, Finding: marks[i].finding,
		})
	}
	if total := totalWeight(components); total > 0 {
		sum.Quo(&sum, term.SetInt64(total))
		result.value = int32(new(big.Int).Quo(sum.Num(), sum.Denom()).Int64())
	}
	return result
}

func totalWeight(components []*trustv1.ComponentRecord) (total int64) {
	for _, c := range components {
		total += int64(c.GetComponent().GetWeight())
	}
	return total
}

func deviceMark(subject *decisionv1.Subject) mark {
	if subject.GetTrustedDevice() {
		return mark{big.NewRat(1, 1), "the session proved a key or a remembered browser"}
	}
	return mark{new(big.Rat), "the session proved no key or remembered browser"}
}

func historyMark(p *trustv1.HistoryPolicy, successes, failures int64) mark {
	attempts := successes + failures
	if attempts == 0 {
		return mark{big.NewRat(1, 1), "there is no history"}
	}
	finding := fmt.Sprintf("%d of %d sign-ins and challenges failed", failures, attempts)
	switch {
	case 100*failures < attempts*int64(p.GetLowerBoundary()):
		return mark{big.NewRat(1, 1), finding}
	case 100*failures > attempts*int64(p.GetUpperBoundary()):
		return mark{new(big.Rat), finding}
	default:
		return mark{big.NewRat(1, 2), finding}
	}
}

// resultOf returns what a score leads to. Both boundaries belong to the challenge.
func resultOf(settings *trustv1.Settings, score int32) trustv1.Result {
	switch {
	case score > settings.GetUpperChallengeBoundary():
		return trustv1.Result_RESULT_PERMIT
	case score >= settings.GetLowerChallengeBoundary():
		return trustv1.Result_RESULT_CHALLENGE
	default:
		return trustv1.Result_RESULT_DENY
	}
}
