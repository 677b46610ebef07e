//go:build e2e

package faults

import (
	"context"
	"fmt"
	"strconv"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"github.com/countersign-io/countersign/e2e/rig"
	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

const (
	userPrefix    = "user"
	sessionPrefix = "session"
	// unprotected is an operation that needs the permission storage and has no rule.
	unprotected = "volume rename"
)

// A change is an RPC whose response does not matter.
type change func(context.Context, *grpc.ClientConn) error

func (c change) rpc(ctx context.Context, conn *grpc.ClientConn) (Answer, error) {
	err := c(ctx, conn)
	if reason.NotFound.Is(err) || reason.AlreadyExists.Is(err) {
		return Answer{Word: Already}, nil
	}
	return Answer{Word: Done}, err
}

// right makes a user who manages storage. They lose that by leaving the group, being denied or being deleted.
func (s *site) right(n int) (grant, bool) {
	name := fmt.Sprint(userPrefix, n)
	var create change = func(ctx context.Context, conn *grpc.ClientConn) error {
		_, err := identityv1.NewUserServiceClient(conn).CreateUser(ctx, &identityv1.CreateUserRequest{
			User: &identityv1.User{Username: name, Groups: []string{"storage"}}, Password: rig.Password(name),
		})
		return err
	}
	field := []string{"groups", "deny_access", ""}[n%3]
	var revoke change = func(ctx context.Context, conn *grpc.ClientConn) (err error) {
		if users := identityv1.NewUserServiceClient(conn); field == "" {
			_, err = users.DeleteUser(ctx, &identityv1.DeleteUserRequest{Username: name})
		} else {
			_, err = users.UpdateUser(ctx, &identityv1.UpdateUserRequest{
				User: &identityv1.User{Username: name, DenyAccess: field == "deny_access"}, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{field}},
			})
		}
		return err
	}
	return grant{
		name:   name,
		check:  &gatekeeperv1.CheckRequest{Operation: unprotected, AssertedUser: &gatekeeperv1.AssertedUser{Username: name}},
		revoke: func(what Call) Answer { return s.try(what, s.root.Token, revoke.rpc) },
	}, s.send(s.root.Token, create.rpc).Word == Done
}

// session signs alice in. Root ends the session.
func (s *site) session(n int) (grant, bool) {
	var opened *identityv1.CreateSessionResponse
	var create change = func(ctx context.Context, conn *grpc.ClientConn) (err error) {
		opened, err = identityv1.NewSessionServiceClient(conn).CreateSession(ctx,
			&identityv1.CreateSessionRequest{Username: "alice", Password: rig.Password("alice")})
		return err
	}
	var revoke change = func(ctx context.Context, conn *grpc.ClientConn) error {
		_, err := identityv1.NewSessionServiceClient(conn).DeleteSession(ctx, &identityv1.DeleteSessionRequest{Id: opened.GetSession().GetId()})
		return err
	}
	ok := s.send(s.root.Token, create.rpc).Word == Done
	return grant{
		name:   fmt.Sprint(sessionPrefix, n),
		check:  &gatekeeperv1.CheckRequest{Operation: unprotected, SessionToken: opened.GetToken()},
		revoke: func(what Call) Answer { return s.try(what, s.root.Token, revoke.rpc) },
	}, ok
}

// rule takes an operation that has no rule. Root makes one, which bob must approve.
func (s *site) rule(n int) (grant, bool) {
	operation := fmt.Sprint(RulePrefix, n)
	var index int32
	var create change = func(ctx context.Context, conn *grpc.ClientConn) error {
		_, err := approvalv1.NewRuleServiceClient(conn).CreateRule(ctx, &approvalv1.CreateRuleRequest{
			Rule: &approvalv1.Rule{Operation: operation, AutoRequestCreate: new(false)},
		})
		if reason.ApprovalRequired.Is(err) {
			held, _ := strconv.ParseInt(reason.From(err).Metadata[reason.KeyRequestIndex], 10, 32)
			index = int32(held)
		}
		return err
	}
	return grant{
		name:  operation,
		check: &gatekeeperv1.CheckRequest{Operation: operation, SessionToken: s.tokens["alice"]},
		revoke: func(what Call) Answer {
			answer := s.try(what, s.root.Token, create.rpc)
			if answer.Word == Held {
				s.send(s.tokens["bob"], onRequest(Approve, index))
			}
			return answer
		},
		// At 1,000 stored requests the server removes the executed ones, which the model does not allow for.
		tidy: func() { s.send(s.root.Token, onRequest(Delete, index)) },
	}, n < spareOperations
}
