package guard_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/proto"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// A settingsHandler lets a test act inside the handlers of two declared RPCs.
type settingsHandler func(context.Context) error

func (h settingsHandler) ListSettings(ctx context.Context, _ *trustv1.ListSettingsRequest) (*trustv1.ListSettingsResponse, error) {
	return &trustv1.ListSettingsResponse{}, h(ctx)
}

func (h settingsHandler) UpdateSettings(ctx context.Context, _ *trustv1.UpdateSettingsRequest) (*trustv1.Settings, error) {
	return &trustv1.Settings{}, h(ctx)
}

// serve puts h behind a guard that asks the suite's gatekeeper.
func serve(t *testing.T, s *harness.Suite, h settingsHandler) trustv1.SettingsServiceClient {
	t.Helper()
	g, err := guard.New(guard.Config{
		Store: s.Store, Log: slog.New(slog.DiscardHandler),
		Gatekeepers: map[string]gatekeeperv1.InternalServiceClient{api.Trust: gatekeeperv1.NewInternalServiceClient(s.DialAs(api.Trust))},
	})
	must(t, err)
	server := grpc.NewServer(g.ServerOptions()...)
	t.Cleanup(server.Stop)
	trustv1.RegisterSettingsServiceServer(server, h)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	go func() { _ = server.Serve(listener) }()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return trustv1.NewSettingsServiceClient(conn)
}

func update(t *testing.T, c trustv1.SettingsServiceClient, as *harness.Actor) error {
	_, err := c.UpdateSettings(as.Context(t.Context()), &trustv1.UpdateSettingsRequest{Settings: &trustv1.Settings{LowerChallengeBoundary: proto.Int32(5)}})
	return err
}

func commit(ctx context.Context, s *harness.Suite) error {
	return guard.Commit(ctx, s.Store, func(tx *store.Tx, _ policy.View) error {
		policy.TrustSettings.Put(tx, policy.Cluster, &trustv1.Settings{LowerChallengeBoundary: proto.Int32(5)})
		return nil
	})
}

func committed(t *testing.T, s *harness.Suite) bool {
	t.Helper()
	v, err := policy.Current(t.Context(), s.Store)
	must(t, err)
	return policy.TrustSettings.Get(v.Snapshot, policy.Cluster).GetLowerChallengeBoundary() == 5
}

func TestAChangeJudgedOnAStaleConfigurationIsJudgedAnew(t *testing.T) {
	s := harness.Start(t)
	s.AddUser("bob", "root_access")
	root, judged, enabled := s.Root(), make(chan struct{}), make(chan struct{})
	pause := sync.OnceFunc(func() {
		close(judged)
		<-enabled
	})
	settings := serve(t, s, func(ctx context.Context) error {
		pause()
		return commit(ctx, s)
	})
	result := make(chan error, 1)
	go func() { result <- update(t, settings, root) }()
	<-judged
	s.EnableApproval(1, "bob", "root")
	close(enabled)
	harness.WantReason(t, <-result, reason.ApprovalRequired)
	if committed(t, s) {
		t.Error("the change was made without approval")
	}
}

func TestAnApprovalOutlastsAFailureWithoutEffectAndAStaleDecision(t *testing.T) {
	s := harness.Start(t)
	bob, root := s.AddUser("bob", "root_access"), s.Root()
	s.EnableApproval(1, "bob", "root")
	var runs atomic.Int32
	settings := serve(t, s, func(ctx context.Context) error {
		if !guard.From(ctx).Rehearsal() {
			switch runs.Add(1) {
			case 1:
				return reason.InUse.Errorf("not now")
			case 2:
				if err := createGroup(t.Context(), root, "meanwhile"); err != nil {
					return err
				}
			}
		}
		return commit(ctx, s)
	})
	bob.Approve(harness.HeldAs(update(t, settings, root)))
	harness.WantReason(t, update(t, settings, root), reason.InUse)
	must(t, update(t, settings, root))
	if runs.Load() != 3 || !committed(t, s) {
		t.Errorf("the handler ran %d times, want a commit on the third", runs.Load())
	}
	harness.WantReason(t, update(t, settings, root), reason.ApprovalRequired)
}

func TestAFaultyHandlerFailsClosedAndTellsTheCallerNothing(t *testing.T) {
	s := harness.Start(t)
	for name, h := range map[string]settingsHandler{
		"no commit":   func(context.Context) error { return nil },
		"plain error": func(context.Context) error { return errors.New("private detail") },
		"panic":       func(context.Context) error { panic("private detail") },
	} {
		if err := update(t, serve(t, s, h), s.Root()); !reason.Internal.Is(err) || strings.Contains(err.Error(), "private") {
			t.Errorf("%s: got %v, want INTERNAL without the detail", name, err)
		}
	}
}

func TestAReadOnlyOperationCannotCommit(t *testing.T) {
	s := harness.Start(t)
	settings := serve(t, s, func(ctx context.Context) error { return commit(ctx, s) })
	_, err := settings.ListSettings(s.Root().Context(t.Context()), &trustv1.ListSettingsRequest{})
	harness.WantReason(t, err, reason.Internal)
	if committed(t, s) {
		t.Error("the change was made")
	}
}
