// Package trust keeps the settings of dynamic authorization.
package trust

import (
	"log/slog"
	"time"

	"google.golang.org/grpc"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
)

// Config is what the trust service needs.
type Config struct {
	Store *store.Store
	Key   *seal.Key
	Now   func() time.Time
	Log   *slog.Logger
}

// Service implements the RPCs of countersign.trust.v1.
type Service struct{ Config }

// New returns the trust service.
func New(c Config) *Service { return &Service{c} }

// Register adds the trust service's RPCs to a server.
func (s *Service) Register(server grpc.ServiceRegistrar) {
	trustv1.RegisterSettingsServiceServer(server, s)
}
