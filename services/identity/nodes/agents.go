package nodes

import (
	"bytes"
	"context"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/token"
)

const (
	joinTokenLasts = 24 * time.Hour
	// notedEvery keeps an agent that reconnects in a loop from writing each time.
	notedEvery = time.Minute
	// followPause keeps a busy mirror from waking every agent's stream for each change.
	followPause = time.Second
)

// JoinNode binds a node to its agent's key.
func (s *Service) JoinNode(ctx context.Context, r *identityv1.JoinNodeRequest) (*identityv1.JoinNodeResponse, error) {
	var n *identityv1.NodeRecord
	err := s.Store.Update(ctx, func(tx *store.Tx) error {
		n = proto.CloneOf(holder(ctx, policy.Of(tx), token.Join, (*identityv1.NodeRecord).GetJoinHash))
		switch {
		case n != nil && bytes.Equal(n.GetKeyHash(), r.GetKeyHash()):
			return nil
		case n == nil, joined(n), s.Now().Sub(n.GetCreateTime().AsTime()) > joinTokenLasts:
			return reason.Unauthenticated.Errorf("the join token is wrong, used or over a day old; delete the node and create it again")
		}
		n.KeyHash = r.GetKeyHash()
		policy.Nodes.Put(tx, n.GetId(), n)
		audit(ctx, tx, n, "security node join", "the agent joined")
		return nil
	})
	return &identityv1.JoinNodeResponse{Node: n.GetName()}, err
}

// FollowPasswords sends the node its new password once in each attempt, until the node is deleted.
func (s *Service) FollowPasswords(r *identityv1.FollowPasswordsRequest, stream grpc.ServerStreamingServer[identityv1.FollowPasswordsResponse]) error {
	ctx := stream.Context()
	name, err := s.noteConnection(ctx, r.GetAccounts())
	if err != nil {
		return err
	}
	if err := stream.Send(&identityv1.FollowPasswordsResponse{Node: name}); err != nil {
		return err
	}
	for offered := (*change)(nil); ; {
		v, err := policy.Current(ctx, s.Store)
		if err != nil {
			return err
		}
		n, err := agentOf(ctx, v)
		if err != nil {
			return err
		}
		if c := v.PasswordChange(); due(c, n) && !proto.Equal(c, offered) {
			password, err := s.newPassword(c, n)
			if err != nil {
				return err
			}
			if err := stream.Send(&identityv1.FollowPasswordsResponse{Node: name, Change: c.GetNumber(), Password: password}); err != nil {
				return err
			}
			offered = c
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.Store.Changed(v.Snapshot):
			time.Sleep(followPause)
		}
	}
}

func (s *Service) noteConnection(ctx context.Context, accounts []string) (name string, err error) {
	err = s.Store.Update(ctx, func(tx *store.Tx) error {
		n, err := agentOf(ctx, policy.Of(tx))
		if err != nil {
			return err
		}
		name = n.GetName()
		if a := agentRecord(policy.Of(tx), n); !slices.Equal(a.GetAccounts(), accounts) || s.Now().Sub(a.GetConnectTime().AsTime()) > notedEvery {
			a.Address, a.Accounts, a.ConnectTime = guard.Address(ctx), accounts, timestamppb.New(s.Now())
			policy.Agents.Put(tx, n.GetId(), a)
		}
		return nil
	})
	return name, err
}

// ReportPassword records how an attempt ended. A success counts however late it comes.
func (s *Service) ReportPassword(ctx context.Context, r *identityv1.ReportPasswordRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Store.Update(ctx, func(tx *store.Tx) error {
		v := policy.Of(tx)
		n, err := agentOf(ctx, v)
		switch c := v.PasswordChange(); {
		case err != nil:
			return err
		case r.GetChange() != c.GetNumber() || !concerns(c, n) || c.GetState() == unconfirmed:
			return reason.WrongStep.Errorf("the node has not been given a password in change %d", r.GetChange())
		case changed(c, n):
		case r.GetError() != "":
			if a := agentRecord(v, n); a.GetFailedChange() != c.GetNumber() || a.GetError() != r.GetError() {
				a.FailedChange, a.Error = c.GetNumber(), r.GetError()
				policy.Agents.Put(tx, n.GetId(), a)
			}
		default:
			password, err := s.newPassword(c, n)
			if err != nil {
				return err
			}
			n.SealedPreviousPassword, n.SealedPassword = n.GetSealedPassword(), s.Key.Seal(passwordLabel(n), []byte(password))
			n.Change, n.Attempts, n.PasswordTime = c.GetNumber(), c.GetAttempt(), timestamppb.New(s.Now())
			policy.Nodes.Put(tx, n.GetId(), n)
			audit(ctx, tx, n, "security node password", "the console password was changed")
		}
		return nil
	})
}

// agentOf returns a copy of the node whose agent is calling.
func agentOf(ctx context.Context, v policy.View) (*identityv1.NodeRecord, error) {
	n := holder(ctx, v, token.Agent, (*identityv1.NodeRecord).GetKeyHash)
	if n == nil {
		return nil, reason.Unauthenticated.Errorf("the agent key belongs to no node; create the node, and join with its token")
	}
	return proto.CloneOf(n), nil
}

// holder returns the node that the caller's token proves, or nil.
func holder(ctx context.Context, v policy.View, kind token.Kind, hash func(*identityv1.NodeRecord) []byte) *identityv1.NodeRecord {
	id, _ := kind.ID(guard.Token(ctx))
	if n := policy.Nodes.Get(v.Snapshot, id); token.Matches(guard.Token(ctx), hash(n)) {
		return n
	}
	return nil
}

func audit(ctx context.Context, tx *store.Tx, n *identityv1.NodeRecord, operation, message string) {
	e := event(operation, message)
	e.Address, e.Parameters = guard.Address(ctx), map[string]string{"name": n.GetName()}
	tx.Audit(e)
}
