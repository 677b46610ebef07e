// Package agent runs on a managed node, and sets its console password when identity says so.
//
// It listens on nothing: it holds one stream to Countersign. Its only state is its key.
package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
)

const callTimeout = 20 * time.Second

// Config is what an agent needs.
type Config struct {
	// Conn reaches a gateway or identity.
	Conn grpc.ClientConnInterface
	// DataDir holds the key.
	DataDir string
	// JoinToken may be empty once the agent has joined.
	JoinToken string
	Accounts  []string
	// Command reads lines of ACCOUNT:PASSWORD on its standard input, as chpasswd does.
	Command []string
	// Stdout gets a line that starts with "ready" on each connection.
	Stdout io.Writer
	Log    *slog.Logger
}

type agent struct {
	Config
	identity identityv1.AgentServiceClient
}

// Run works until ctx ends, or until Countersign refuses it. It outlasts any outage.
func Run(ctx context.Context, c Config) error {
	a := agent{c, identityv1.NewAgentServiceClient(c.Conn)}
	key, err := a.key(ctx)
	if err == nil {
		err = a.persist(ctx, func() error { return a.follow(bearing(ctx, key)) })
	}
	if ctx.Err() != nil {
		return nil //nolint:nilerr // Being asked to stop is no failure.
	}
	return err
}

// persist repeats try until it succeeds, or is refused in a way that will not pass.
func (a agent) persist(ctx context.Context, try func() error) error {
	for {
		err := try()
		if code := status.Code(err); code == codes.Unauthenticated || code == codes.InvalidArgument {
			return errors.New(status.Convert(err).Message())
		} else if err == nil || ctx.Err() != nil {
			return err
		}
		a.Log.Warn("Countersign is out of reach; trying again", "error", err)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Second + rand.N(2*time.Second)):
		}
	}
}

// follow returns the error that ended the stream. A report that is lost with it does no harm: the next stream brings the password again.
func (a agent) follow(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := a.identity.FollowPasswords(ctx, &identityv1.FollowPasswordsRequest{Accounts: a.Accounts})
	for err == nil {
		var task *identityv1.FollowPasswordsResponse
		if task, err = stream.Recv(); err != nil {
			break
		}
		if task.GetPassword() == "" {
			fmt.Fprintf(a.Stdout, "ready node=%s\n", task.GetNode())
		} else {
			err = a.carryOut(ctx, task)
		}
	}
	return err
}

func (a agent) carryOut(ctx context.Context, task *identityv1.FollowPasswordsResponse) error {
	report := &identityv1.ReportPasswordRequest{Change: task.GetChange()}
	if err := setPassword(ctx, a.Command, a.Accounts, task.GetPassword()); err != nil {
		report.Error = err.Error()
		a.Log.Error("the console password was not changed", "error", err)
	} else {
		a.Log.Info("the console password was changed", "accounts", a.Accounts)
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	_, err := a.identity.ReportPassword(ctx, report)
	return err
}

func bearing(ctx context.Context, token string) context.Context {
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
}
