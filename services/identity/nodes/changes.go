package nodes

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// StartPasswordChange generates the new passwords, and asks for a package that holds them.
func (s *Service) StartPasswordChange(ctx context.Context, r *identityv1.StartPasswordChangeRequest) (*identityv1.PasswordChange, error) {
	return s.step(ctx, r.GetPassphrase(), func(tx *store.Tx, v policy.View) (*change, error) {
		c, err := begin(v, guard.From(ctx).GetSubject().GetUsername(), s.Now())
		if err != nil {
			return nil, err
		}
		c.SealedSeed = s.Key.Seal(seedLabel, []byte(rand.Text()))
		policy.WantNewPackage(tx, "new console passwords have been generated")
		return c, nil
	})
}

// ConfirmPasswordChange lets the agents have the new passwords.
func (s *Service) ConfirmPasswordChange(ctx context.Context, r *identityv1.ConfirmPasswordChangeRequest) (*identityv1.PasswordChange, error) {
	return s.runFrom(ctx, r.GetPassphrase(), unconfirmed)
}

// RetryPasswordChange gives the nodes that failed more attempts.
func (s *Service) RetryPasswordChange(ctx context.Context, r *identityv1.RetryPasswordChangeRequest) (*identityv1.PasswordChange, error) {
	return s.runFrom(ctx, r.GetPassphrase(), failed)
}

func (s *Service) runFrom(ctx context.Context, passphrase string, from identityv1.PasswordState) (*identityv1.PasswordChange, error) {
	return s.step(ctx, passphrase, func(_ *store.Tx, v policy.View) (*change, error) {
		c := proto.CloneOf(v.PasswordChange())
		return c, run(v, c, from, s.Now())
	})
}

// step stores the change that next returns, if the passphrase is right.
func (s *Service) step(ctx context.Context, passphrase string, next func(*store.Tx, policy.View) (*change, error)) (*identityv1.PasswordChange, error) {
	if err := s.VerifyPassphrase(ctx, passphrase, guard.From(ctx).Event); err != nil {
		return nil, err
	}
	var shown *identityv1.PasswordChange
	err := guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		c, err := next(tx, v)
		if err != nil {
			return err
		}
		policy.PasswordChanges.Put(tx, policy.Only, c)
		shown = showChange(policy.After(tx))
		return nil
	})
	return shown, err
}

// GetPasswordChange shows the last change as a whole.
func (s *Service) GetPasswordChange(ctx context.Context, _ *identityv1.GetPasswordChangeRequest) (*identityv1.PasswordChange, error) {
	return showChange(guard.From(ctx).View), nil
}

// ListNodeProgress shows the last change node by node.
func (s *Service) ListNodeProgress(ctx context.Context, r *identityv1.ListNodeProgressRequest) (*identityv1.ListNodeProgressResponse, error) {
	v := guard.From(ctx).View
	c := v.PasswordChange()
	p, err := page.Of(r, members(v, c), func(n *identityv1.NodeRecord) *identityv1.NodeProgress { return progress(c, n, agentRecord(v, n)) })
	if err != nil {
		return nil, err
	}
	return &identityv1.ListNodeProgressResponse{Nodes: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

func showChange(v policy.View) *identityv1.PasswordChange {
	c := v.PasswordChange()
	total, done := count(v, c)
	return &identityv1.PasswordChange{
		State: c.GetState(), TotalNodes: total, ChangedNodes: done, NextStep: nextStep(v),
		Username: c.GetUsername(), StartTime: c.GetStartTime(), EndTime: c.GetEndTime(),
	}
}

// Run moves a change from attempt to attempt and to its end, on one replica at a time, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	s.Store.Every(ctx, "change-node-passwords", time.Second, func(ctx context.Context) error {
		return s.Store.Update(ctx, s.advance)
	})
}

func (s *Service) advance(tx *store.Tx) error {
	v := policy.Of(tx)
	c := proto.CloneOf(v.PasswordChange())
	if !advance(v, c, s.Now()) {
		return nil
	}
	policy.PasswordChanges.Put(tx, policy.Only, c)
	if c.GetState() != running {
		total, done := count(v, c)
		tx.Audit(event("security node password", fmt.Sprintf("%d of %d nodes have their new console password", done, total)))
	}
	return nil
}

func event(operation, message string) *decisionv1.Event {
	return &decisionv1.Event{Kind: decisionv1.Event_KIND_SYSTEM, TenantId: policy.Cluster, Operation: operation, Message: message}
}
