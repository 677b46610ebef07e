package trust

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"sync"
	"time"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/trust/provider"
)

// failureAuditInterval is how often one replica audits the failures of one provider.
const failureAuditInterval = time.Minute

// ask returns a custom component's mark, which after any failure is 0.
func (s *Service) ask(ctx context.Context, v policy.View, subject *decisionv1.Subject, record *trustv1.ComponentRecord) mark {
	c := record.GetComponent()
	answer, err := s.answer(ctx, v, subject, record)
	if err != nil {
		if ctx.Err() == nil {
			s.auditFailure(ctx, subject, c.GetName(), err)
		}
		return mark{new(big.Rat), "the provider failed: " + err.Error()}
	}
	return mark{answer.Fraction, fmt.Sprintf("the provider gave %s, in a range from %d to %d", answer.Value, c.GetMinScore(), c.GetMaxScore())}
}

func (s *Service) answer(ctx context.Context, v policy.View, subject *decisionv1.Subject, record *trustv1.ComponentRecord) (provider.Answer, error) {
	key, err := s.providerKey(subject.GetTenantId(), record)
	if err != nil {
		return provider.Answer{}, errors.New("its key cannot be unsealed; set -secret-access-key again")
	}
	// The time of the last reset is mirrored, so a reset voids what every replica has cached.
	reset := policy.ScoreResets.Get(v.Snapshot, subject.GetUserId()).GetResetTimes()[record.GetComponent().GetName()]
	return s.providers.Ask(ctx, provider.Question{
		Component: record.GetComponent(), Key: key, Username: subject.GetUsername(), Address: subject.GetAddress(),
		Partition: fmt.Sprint(subject.GetUserId(), "/", reset.AsTime().UnixNano()),
	})
}

// providerKey returns a component's key, or "" if it has none.
func (s *Service) providerKey(tenantID string, record *trustv1.ComponentRecord) (string, error) {
	if len(record.GetSealedKey()) == 0 {
		return "", nil
	}
	key, err := s.Key.Open(providerKeyLabel(tenantID, record.GetComponent().GetName()), record.GetSealedKey())
	return string(key), err
}

func providerKeyLabel(tenantID, component string) string {
	return "provider/" + policy.Scoped(tenantID, component)
}

func (s *Service) auditFailure(ctx context.Context, subject *decisionv1.Subject, component string, cause error) {
	if !s.failures.due(policy.Scoped(subject.GetTenantId(), component), s.Now()) {
		return
	}
	err := s.Store.Audit(ctx, &decisionv1.Event{
		Kind: decisionv1.Event_KIND_SYSTEM, Reason: reason.ProviderFailed.Name,
		TenantId: subject.GetTenantId(), UserId: subject.GetUserId(), Username: subject.GetUsername(), Address: subject.GetAddress(),
		Message: fmt.Sprintf("the component %s gave 0, because its provider failed: %v", component, cause),
	})
	if err != nil {
		s.Log.ErrorContext(ctx, "a provider's failure was not audited", "component", component, "cause", cause, "error", err)
	}
}

// recentFailures keeps a provider that is down from filling the audit log.
type recentFailures struct {
	mu      sync.Mutex
	audited map[string]time.Time
}

// due reports whether the component's failure is to be audited, and if so notes that it is.
func (r *recentFailures) due(component string, now time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.audited, func(_ string, at time.Time) bool { return now.Sub(at) >= failureAuditInterval })
	if _, recent := r.audited[component]; recent {
		return false
	}
	if r.audited == nil {
		r.audited = map[string]time.Time{}
	}
	r.audited[component] = now
	return true
}
