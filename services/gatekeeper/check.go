package gatekeeper

import (
	"context"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/telemetry"
)

// Check decides for a user who asks about themself, or for a client that asks about a user.
func (s *Service) Check(ctx context.Context, r *gatekeeperv1.CheckRequest) (*gatekeeperv1.CheckResponse, error) {
	v, err := policy.Current(ctx, s.Store)
	if err != nil {
		return nil, err
	}
	d := newDecision(v, s.Now(), &decisionv1.Call{
		Operation: r.GetOperation(), RequestId: r.GetRequestId(), Comment: r.GetComment(), DryRun: r.GetDryRun(),
	}, r.GetParameters(), r.GetObject())
	c, err := s.authenticate(ctx, v, guard.Token(ctx), pki.PeerCertificate(ctx), guard.Address(ctx))
	if err != nil {
		return nil, err
	}
	if err := d.identify(c, r.GetSessionToken(), r.GetAssertedUser()); err != nil {
		return nil, err
	}
	if err := s.decide(ctx, d); err != nil {
		return nil, err
	}
	return d.answer, nil
}

// Authorize decides for one of Countersign's services, about the caller of one of its RPCs.
func (s *Service) Authorize(ctx context.Context, r *gatekeeperv1.AuthorizeRequest) (*gatekeeperv1.AuthorizeResponse, error) {
	v, err := policy.Current(ctx, s.Store)
	if err != nil {
		return nil, err
	}
	d := newDecision(v, s.Now(), &decisionv1.Call{
		Operation: r.GetOperation(), RequestId: r.GetRequestId(), Comment: r.GetComment(),
	}, r.GetParameters(), nil)
	d.deferRequest, d.resumed = r.GetDeferRequest(), r.GetResumed()
	c, err := s.authenticate(ctx, v, r.GetToken(), nil, r.GetAddress())
	if err != nil {
		return nil, err
	}
	if c.client != nil {
		return nil, reason.PermissionDenied.Errorf("an API key serves only Check and Report; sign in as a user to administer Countersign")
	}
	d.admit(c.user, d.sessionSubject(c.user, c.session, c.address))
	d.call.EnforcementPoint = servicePoint(pki.PeerService(ctx))
	if err := s.decide(ctx, d); err != nil {
		return nil, err
	}
	return &gatekeeperv1.AuthorizeResponse{
		Decision: d.answer, Call: d.call, ConfigRevision: v.ConfigRevision(), RequestDeferred: d.requestDeferred,
	}, nil
}

func servicePoint(service string) *decisionv1.EnforcementPoint {
	return &decisionv1.EnforcementPoint{Kind: decisionv1.EnforcementPoint_KIND_SERVICE, Id: service, Name: service}
}

// authenticate returns who the credentials prove, and logs the failure if nobody.
func (s *Service) authenticate(ctx context.Context, v policy.View, token string, certificate []byte, address string) (caller, error) {
	c := callerOf(v, token, certificate, s.Now())
	if c.address = address; c.user != nil || c.client != nil {
		return c, nil
	}
	refused := reason.Unauthenticated.Errorf("the token is wrong, expired or revoked; sign in again")
	if token == "" {
		refused = reason.Unauthenticated.Errorf(`the call has no credential; sign in, and send "authorization: Bearer TOKEN"`)
	}
	s.denials.record(ctx, &decisionv1.Event{
		Kind: decisionv1.Event_KIND_DECISION, TenantId: policy.Cluster, Address: address,
		Outcome: decisionv1.Outcome_OUTCOME_DENY, Reason: refused.Reason.Name, Message: refused.Message,
	})
	return c, refused
}

// decide runs the steps after identity, and leaves the answer in d.
func (s *Service) decide(ctx context.Context, d *decision) error {
	d.lookUp()
	if err := d.readArguments(); err != nil {
		return err
	}
	if d.open() {
		d.checkPermissions()
	}
	if !d.open() {
		s.number(d, plainDecision)
		if !d.call.GetDryRun() {
			s.denials.record(ctx, d.event())
		}
		return nil
	}
	if !d.entry.ReadOnly {
		if err := s.decideChange(ctx, d); err != nil {
			telemetry.SetDecision(ctx, d.call.GetDecisionId()) // Trust or approval may have acted under it.
			return err
		}
	}
	if d.open() {
		d.conclude(decisionv1.Outcome_OUTCOME_PERMIT, reason.Permitted.Name, "Permitted.")
		s.number(d, unrecordedPermit)
	}
	return nil
}

// decideChange runs the steps that only a changing operation has.
func (s *Service) decideChange(ctx context.Context, d *decision) error {
	d.call.Digest = d.digest(s.Key)
	var err error
	if d.retry, err = s.attempts.note(d.call, d.now); err != nil {
		return err
	}
	permit, err := d.view.RepeatedPermit(d.call, d.now)
	if err != nil {
		return err
	}
	if permit != nil {
		d.answer.TrustScore = permit.GetCall().TrustScore
		d.adopt(policy.Repeat(permit))
		return nil
	}
	return s.askTrustAndApproval(ctx, d)
}
