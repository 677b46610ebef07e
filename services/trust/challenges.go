package trust

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	challengeLife = 5 * time.Minute
	maxTries      = 5
	verifyTimeout = 12 * time.Second
)

// challenges is by callKey, so a call that repeats finds its own. A challenge's ID is that key, a dash and a random part.
var challenges = store.NewCollection[*trustv1.ChallengeRecord](api.Trust, "challenges")

var errNoChallenge = reason.NotFound.Errorf("this caller has no challenge with that ID; make the call again to get one")

// sessionKey names the session that a call is made in, or is empty if a client asserts a user without one.
func (s *Service) sessionKey(call *decisionv1.Call) string {
	subject := call.GetSubject()
	if !subject.GetAsserted() || subject.GetSessionId() == "" {
		return subject.GetSessionId()
	}
	return s.hash("asserted session", call.GetEnforcementPoint().GetId(), subject.GetUserId(), subject.GetSessionId())
}

// callKey names one call by one session through one enforcement point.
func (s *Service) callKey(call *decisionv1.Call) string {
	subject := call.GetSubject()
	return s.hash("challenged call", call.GetEnforcementPoint().GetId(), subject.GetUserId(), subject.GetSessionId(),
		strconv.FormatBool(subject.GetAsserted()), call.GetDigest(), call.GetObject()[policy.ObjectID])
}

func (s *Service) hash(label string, parts ...string) string {
	return hex.EncodeToString(s.Key.Hash(label, parts...)[:16])
}

// openChallenge stores a new challenge for the call, and returns its ID.
func openChallenge(tx *store.Tx, a *assessment) string {
	call := proto.CloneOf(a.GetCall())
	call.Parameters, call.Object, call.Comment = nil, nil, ""
	id := a.callKey + "-" + rand.Text()[:12]
	challenges.PutFor(tx, a.callKey, &trustv1.ChallengeRecord{Id: id, Call: call, ExpireTime: timestamppb.New(a.now.Add(challengeLife))}, challengeLife)
	return id
}

// AnswerChallenge takes a try before it has the code verified, so answers that race get no more tries than others.
func (s *Service) AnswerChallenge(ctx context.Context, r *trustv1.AnswerChallengeRequest) (*trustv1.AnswerChallengeResponse, error) {
	call, err := s.takeTry(ctx, r.GetId())
	if err != nil {
		return nil, err
	}
	address := guard.Address(ctx)
	if call.GetEnforcementPoint().GetKind() == decisionv1.EnforcementPoint_KIND_CLIENT {
		address = call.GetSubject().GetAddress() // All of a client's users would otherwise share one throttle.
	}
	bounded, cancel := context.WithTimeout(ctx, verifyTimeout)
	defer cancel()
	_, err = s.Identity.VerifyCode(bounded, &identityv1.VerifyCodeRequest{UserId: call.GetSubject().GetUserId(), Code: r.GetCode(), Address: address})
	if err != nil {
		return nil, err
	}
	// The code is used up, so its effect must not depend on the caller still waiting.
	return s.stepUp(context.WithoutCancel(ctx), r.GetId())
}

// takeTry counts one try of a challenge that the caller may answer, and returns its call.
func (s *Service) takeTry(ctx context.Context, id string) (call *decisionv1.Call, err error) {
	key, _, _ := strings.Cut(id, "-")
	err = s.Store.Update(ctx, func(tx *store.Tx) error {
		v, now := policy.Of(tx), s.Now()
		session, _ := v.Session(guard.Token(ctx), now)
		client := v.ClientBy(guard.Token(ctx), pki.PeerCertificate(ctx))
		if session == nil && client == nil {
			return reason.Unauthenticated.Errorf("the token is missing, wrong, expired or revoked; sign in again")
		}
		challenge, err := challenges.Get(ctx, tx, key)
		call = challenge.GetCall()
		switch {
		case err != nil:
			return err
		case challenge.GetId() != id || !mayAnswer(v, call, session, client, now):
			return errNoChallenge
		case challenge.GetAnswered():
			return reason.ChallengeEnded.Errorf("the challenge has been answered; make the call again")
		case !now.Before(challenge.GetExpireTime().AsTime()):
			return reason.ChallengeEnded.Errorf("the challenge has expired; make the call again to get a new one")
		case challenge.GetTries() >= maxTries:
			return reason.ChallengeEnded.Errorf("the challenge has had its %d tries; make the call again to get a new one", maxTries)
		}
		challenge.Tries++
		challenges.PutFor(tx, key, challenge, challengeLife)
		return nil
	})
	return call, err
}

// mayAnswer reports whether the caller is the session that was challenged, or the client that received the challenge.
func mayAnswer(v policy.View, call *decisionv1.Call, session *identityv1.SessionRecord, client *identityv1.ClientRecord, now time.Time) bool {
	subject, point := call.GetSubject(), call.GetEnforcementPoint()
	switch {
	case session != nil:
		return !subject.GetAsserted() && session.GetId() == subject.GetSessionId()
	case point.GetKind() != decisionv1.EnforcementPoint_KIND_CLIENT || point.GetId() != client.GetId():
		return false
	case subject.GetAsserted():
		return client.GetAssertUsers() && v.Active(v.UserByID(subject.GetUserId()))
	}
	return v.SessionUser(policy.Sessions.Get(v.Snapshot, subject.GetSessionId()), now) != nil
}

// stepUp gives a right answer its effect: suppression for the session, or else one pass for the call.
func (s *Service) stepUp(ctx context.Context, id string) (response *trustv1.AnswerChallengeResponse, err error) {
	key, _, _ := strings.Cut(id, "-")
	err = s.Store.Update(ctx, func(tx *store.Tx) error {
		challenge, err := challenges.Get(ctx, tx, key)
		if err != nil {
			return err
		} else if challenge.GetId() != id {
			return errNoChallenge
		}
		call, now := challenge.GetCall(), s.Now()
		up := &trustv1.StepUpRecord{TenantId: call.GetSubject().GetTenantId(), AnswerTime: timestamppb.New(now)}
		response = &trustv1.AnswerChallengeResponse{}
		if session, until := s.sessionKey(call), policy.Of(tx).SuppressedUntil(up); session != "" && until.After(now) {
			policy.StepUps.Put(tx, session, up)
			challenges.Delete(tx, key)
			response.SuppressedUntilTime = timestamppb.New(until)
		} else {
			challenge.Answered, challenge.ExpireTime = true, timestamppb.New(now.Add(challengeLife))
			challenges.PutFor(tx, key, challenge, challengeLife)
		}
		event := policy.EventOf(decisionv1.Event_KIND_SIGN_IN, call)
		event.Reason, event.Message = reason.ChallengeAnswered.Name, "the challenge was answered"
		tx.Audit(event)
		return nil
	})
	return response, err
}

// dropStepUps forgets the step-ups that no longer suppress anything.
func (s *Service) dropStepUps(ctx context.Context) (err error) {
	for more := true; more && err == nil; {
		err = s.Store.Update(ctx, func(tx *store.Tx) error {
			v := policy.Of(tx)
			for session, up := range policy.StepUps.All(v.Snapshot, "") {
				if tx.Room() > 0 && s.Now().After(v.SuppressedUntil(up)) {
					policy.StepUps.Delete(tx, session)
				}
			}
			more = tx.Room() <= 0
			return nil
		})
	}
	return err
}
