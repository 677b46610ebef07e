// Package trust keeps the settings of dynamic authorization.
package trust

import (
	"log/slog"
	"time"

	"google.golang.org/grpc"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/trust/provider"
)

// Config is what the trust service needs.
type Config struct {
	Store *store.Store
	Key   *seal.Key
	Now   func() time.Time
	Log   *slog.Logger
	// Outbound says where providers may be.
	Outbound outbound.Policy
	// Identity presents the trust service's certificate.
	Identity identityv1.InternalServiceClient
}

// Service implements the RPCs of countersign.trust.v1.
type Service struct {
	Config
	providers *provider.Client
	failures  recentFailures
	// streaks is by account ID, and is touched only under Store.Append.
	streaks map[string]streak
}

// New returns the trust service.
func New(c Config) *Service {
	return &Service{Config: c, providers: provider.New(c.Outbound, c.Now), streaks: map[string]streak{}}
}

// Register adds the trust service's RPCs to a server.
func (s *Service) Register(server grpc.ServiceRegistrar) {
	trustv1.RegisterInternalServiceServer(server, s)
	trustv1.RegisterChallengeServiceServer(server, s)
	trustv1.RegisterExecutedCommandServiceServer(server, s)
	trustv1.RegisterSettingsServiceServer(server, s)
	trustv1.RegisterHistoryPolicyServiceServer(server, s)
	trustv1.RegisterGroupServiceServer(server, s)
	trustv1.RegisterRuleServiceServer(server, s)
	trustv1.RegisterComponentServiceServer(server, s)
	trustv1.RegisterScoreServiceServer(server, s)
}
