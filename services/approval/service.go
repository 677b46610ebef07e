// Package approval is multi-admin verification: the settings, groups and rules
// that say which calls need approval, and the requests by which they get it.
//
// The policy is pure functions of a view and a time: guardrails.go and holds.go
// say what is held, votes.go who may vote, and verdict.go what a held call is
// answered. The handlers only load, call those, and store. Every change to a
// request rewrites the head of the queue, so no two overlap on any replicas,
// and an approval is spent once.
package approval

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/grpc"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/approval/notify"
)

// Config is what the approval service needs.
type Config struct {
	Store *store.Store
	Key   *seal.Key
	Now   func() time.Time
	Log   *slog.Logger
	// Outbound says where webhooks may be.
	Outbound outbound.Policy
	// PublicURL starts the links in notifications.
	PublicURL string
}

// Service implements the RPCs of countersign.approval.v1.
type Service struct {
	Config
	// turn is held while deciding. Decisions would otherwise conflict with each other in etcd, and start over.
	turn chan struct{}
	// notifier holds the outbox.
	notifier *notify.Service
}

// New returns the approval service.
func New(c Config) *Service {
	return &Service{Config: c, turn: make(chan struct{}, 1), notifier: notify.New(notify.Config{
		Store: c.Store, Key: c.Key, Now: c.Now, Log: c.Log, Outbound: c.Outbound, PublicURL: c.PublicURL,
	})}
}

// Register adds the approval service's RPCs to a server.
func (s *Service) Register(server grpc.ServiceRegistrar) {
	approvalv1.RegisterSettingsServiceServer(server, s)
	approvalv1.RegisterApprovalGroupServiceServer(server, s)
	approvalv1.RegisterRuleServiceServer(server, s)
	approvalv1.RegisterRequestServiceServer(server, s)
	approvalv1.RegisterNotificationServiceServer(server, s.notifier)
	approvalv1.RegisterInternalServiceServer(server, s)
}

// Run does the background work until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var delivering sync.WaitGroup
	defer delivering.Wait()
	delivering.Go(func() { s.notifier.Run(ctx) })
	s.Store.Every(ctx, "approval-expiry", time.Second, s.sweep)
}
