// Package identity keeps users, groups, sessions and clients, and signs people in.
//
// Who may call what is settled before a handler runs, by package guard, and what
// the records mean is in package policy. The gatekeeper has judged a call on the
// records that its names resolve to, so a handler resolves each name as it was
// given, with the same functions of policy.View.
//
// Password hashes, second factors, SSH keys and counts of wrong guesses are not mirrored: no other service reads them.
package identity

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/nodes"
	"github.com/countersign-io/countersign/services/identity/password"
)

// Config is what a Service needs.
type Config struct {
	Store *store.Store
	Key   *seal.Key
	Now   func() time.Time
	Log   *slog.Logger
	// Outbound says where a tenant's own directory may be.
	Outbound outbound.Policy
	// Node is the gateway in this process, if there is one. A direct call counts as made there.
	Node api.Node
	// PasswordCost is the work of one password hash. Leave it zero outside tests.
	PasswordCost password.Cost
	// PackageCost is the scrypt work factor of recovery packages. Leave it zero outside tests.
	PackageCost int
}

// A Service is one replica of the identity service.
type Service struct {
	store    *store.Store
	key      *seal.Key
	now      func() time.Time
	log      *slog.Logger
	outbound outbound.Policy
	hasher   *password.Hasher
	throttle *throttle
	turns    turns
	node     api.Node
	visits   *visits
	nodes    *nodes.Service

	packageCost int
}

// New returns a Service. Call Bootstrap before serving it.
func New(c Config) *Service {
	s := &Service{
		store: c.Store, key: c.Key, now: c.Now, log: c.Log, outbound: c.Outbound,
		hasher: password.NewHasher(c.PasswordCost), throttle: newThrottle(), packageCost: c.PackageCost,
		node: c.Node, visits: newVisits(),
	}
	s.nodes = nodes.New(nodes.Config{Store: c.Store, Key: c.Key, Now: c.Now, VerifyPassphrase: s.VerifyPassphrase})
	return s
}

// Register adds the service's RPCs to a server that has the guard in front of it.
func (s *Service) Register(server grpc.ServiceRegistrar) {
	identityv1.RegisterUserServiceServer(server, s)
	identityv1.RegisterIdentitySourceServiceServer(server, s)
	identityv1.RegisterGroupServiceServer(server, s)
	identityv1.RegisterSessionServiceServer(server, s)
	identityv1.RegisterClientServiceServer(server, s)
	identityv1.RegisterTenantServiceServer(server, s)
	identityv1.RegisterRecoveryServiceServer(server, s)
	identityv1.RegisterSecondFactorServiceServer(server, s)
	identityv1.RegisterPublicKeyServiceServer(server, s)
	identityv1.RegisterBrowserServiceServer(server, s)
	identityv1.RegisterSamlServiceServer(server, s)
	identityv1.RegisterSignOnServiceServer(server, s)
	identityv1.RegisterBrowserSignOnServiceServer(server, s)
	identityv1.RegisterInternalServiceServer(server, s)
	s.nodes.Register(server)
}

// Run synchronizes the identity sources, refreshes SAML metadata, changes node passwords and purges
// what has ended, each on one replica at a time, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var jobs sync.WaitGroup
	defer jobs.Wait()
	jobs.Go(func() { s.nodes.Run(ctx) })
	jobs.Go(func() { s.store.Lead(ctx, "sync-directories", s.leadSyncs) })
	jobs.Go(func() { s.store.Every(ctx, "refresh-saml-metadata", time.Minute, s.refreshMetadata) })
	s.store.Every(ctx, "purge-accounts", time.Minute, s.purge)
}

func (s *Service) timestamp() *timestamppb.Timestamp { return timestamppb.New(s.now()) }
