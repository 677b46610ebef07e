package identity

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/saml"
)

const (
	// stepLifetime is how long a person has at the identity provider.
	stepLifetime = 15 * time.Minute
	// replayMemory is how long a message's ID is kept. The hour is for replicas whose clocks differ.
	replayMemory = saml.MaxLife + time.Hour

	// An address may make visitBurst calls of single sign-on, and then one in each visitRefill.
	visitBurst  = 200
	visitRefill = 500 * time.Millisecond
)

// A stepKind keeps apart the IDs of steps that must not stand in for each other.
type stepKind string

const (
	signOnStep stepKind = "sign-on/" // by the request's ID
	logoutStep stepKind = "logout/"  // by the request's ID
	codeStep   stepKind = "code/"    // by the command line's one-time code
	ticketStep stepKind = "ticket/"  // by the ticket in a test's URL
	testStep   stepKind = "test/"    // by RelayState, which even a refused response has
	seenStep   stepKind = "seen/"    // by the ID of a message from the provider
)

// samlSteps is in etcd, so that a step begun on one replica is taken on any, and only once.
var samlSteps = store.NewCollection[*identityv1.SamlStepRecord](api.Identity, "saml-steps")

// key hashes the ID, which may be a secret or of any length.
func (k stepKind) key(id string) string { return string(k) + hex.EncodeToString(digest(id)) }

func digest(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return sum[:]
}

func (s *Service) putStep(tx *store.Tx, kind stepKind, id string, step *identityv1.SamlStepRecord) {
	step.ExpireTime = timestamppb.New(s.now().Add(stepLifetime))
	samlSteps.PutFor(tx, kind.key(id), step, stepLifetime)
}

func (s *Service) saveStep(ctx context.Context, kind stepKind, id string, step *identityv1.SamlStepRecord) error {
	return s.store.Update(ctx, func(tx *store.Tx) error {
		s.putStep(tx, kind, id, step)
		return nil
	})
}

// takeStep uses a step up. It returns nil if there is none, or it has expired.
func (s *Service) takeStep(ctx context.Context, kind stepKind, id string) (step *identityv1.SamlStepRecord, err error) {
	err = s.store.Update(ctx, func(tx *store.Tx) (err error) {
		if step, err = samlSteps.Get(ctx, tx, kind.key(id)); step != nil {
			samlSteps.Delete(tx, kind.key(id))
		}
		return err
	})
	if err != nil || !s.now().Before(step.GetExpireTime().AsTime()) {
		return nil, err
	}
	return step, nil
}

// A samlFault is the real cause for which a sign-on or logout is refused. Only a test's page and the audit log have it.
type samlFault string

func (f samlFault) Error() string { return string(f) }

// faultOf returns the cause if err is a refusal, and "" if it is nil or a failure of ours.
func faultOf(err error) string {
	if refusal, ok := errors.AsType[*saml.Error](err); ok {
		return validText(string(refusal.Cause) + ": " + refusal.Detail)
	}
	fault, _ := errors.AsType[samlFault](err)
	return validText(string(fault))
}

// spend refuses a message of the provider's that any replica has accepted before.
func (s *Service) spend(ctx context.Context, id string, validUntil time.Time) error {
	return s.store.Update(ctx, func(tx *store.Tx) error {
		switch seen, err := samlSteps.Get(ctx, tx, seenStep.key(id)); {
		case err != nil:
			return err
		case seen != nil:
			return samlFault("replayed: this message has been used before")
		}
		samlSteps.PutFor(tx, seenStep.key(id), &identityv1.SamlStepRecord{ExpireTime: timestamppb.New(validUntil)}, replayMemory)
		return nil
	})
}

// visits limits, on one replica, what each address can make single sign-on sign, store and audit.
type visits struct {
	mu        sync.Mutex
	addresses *simplelru.LRU[string, *rate.Limiter]
}

func newVisits() *visits { return &visits{addresses: newTable[string, *rate.Limiter]()} }

func (v *visits) admit(address string, now time.Time) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	budget, ok := v.addresses.Get(networkOf(address))
	if !ok {
		budget = rate.NewLimiter(rate.Every(visitRefill), visitBurst)
		v.addresses.Add(networkOf(address), budget)
	}
	if !budget.AllowN(now, 1) {
		return reason.RateLimited.Errorf("too many sign-ons have come from this address").RetryAfter(visitRefill)
	}
	return nil
}
