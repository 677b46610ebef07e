// Package gatekeeper answers Check, and keeps the catalog. Package audit keeps the audit log.
//
// A decision has five steps: identity, catalog, permissions, trust and
// approval. The first that does not pass gives the answer. The first three are
// pure functions of one snapshot of the mirror, and the last two call their
// service only if one of its rules may apply, so most checks cost one shared
// read of etcd. Whatever is unreachable makes the check an error, never a permit.
package gatekeeper

import (
	"context"
	"log/slog"
	"time"

	"google.golang.org/grpc"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
)

// peerTimeout bounds a call to another service.
const peerTimeout = 12 * time.Second

// Config is what the gatekeeper needs.
type Config struct {
	Store *store.Store
	Key   *seal.Key
	// Trust and Approval present the gatekeeper's certificate.
	Trust    trustv1.InternalServiceClient
	Approval approvalv1.InternalServiceClient
	Now      func() time.Time
	Log      *slog.Logger
}

// Service implements the RPCs of countersign.gatekeeper.v1.
type Service struct {
	Config
	denials  *denials
	attempts *attempts
}

// New returns the gatekeeper.
func New(c Config) *Service {
	return &Service{Config: c, denials: newDenials(c.Store, c.Log), attempts: new(attempts)}
}

// Register adds the gatekeeper's RPCs to a server.
func (s *Service) Register(server grpc.ServiceRegistrar) {
	gatekeeperv1.RegisterAlertServiceServer(server, s)
	gatekeeperv1.RegisterGatekeeperServiceServer(server, s)
	gatekeeperv1.RegisterInternalServiceServer(server, s)
	gatekeeperv1.RegisterCatalogServiceServer(server, s)
}

// Run does the background work until ctx ends.
func (s *Service) Run(ctx context.Context) { s.denials.run(ctx) }
