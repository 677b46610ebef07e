// Package notify tells people about requests, by mail and by webhook.
//
// A change puts one notification into the outbox, in its own transaction, so a
// decision never waits for a destination. One replica copies each notification
// to a queue per destination, and works every queue on its own. An entry leaves
// its queue only after it was accepted, so it may arrive twice.
package notify

import (
	"context"
	"log/slog"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
)

var (
	// mailSettings has the one ID policy.Only while mail is on.
	mailSettings = store.NewConfig[*approvalv1.MailRecord](api.Approval, "mail", nil)
	// webhooks is by folded name.
	webhooks = store.NewConfig[*approvalv1.WebhookRecord](api.Approval, "webhooks", nil)
	// outbox is by notification ID, which sorts by time.
	outbox = store.NewCollection[*approvalv1.NotificationRecord](api.Approval, "outbox")
	// queues is by destination ID, due time and notification ID.
	queues = store.NewCollection[*approvalv1.NotificationRecord](api.Approval, "outbox-queues")
	// deliveries is by destination ID.
	deliveries = store.NewCollection[*approvalv1.DeliveryRecord](api.Approval, "deliveries")
)

// Tables returns the collections that a store must mirror for this package.
func Tables() []store.Table { return []store.Table{mailSettings, webhooks} }

// Config is what notifications need.
type Config struct {
	Store *store.Store
	Key   *seal.Key
	Now   func() time.Time
	Log   *slog.Logger
	// Outbound says where webhooks may be.
	Outbound outbound.Policy
	// PublicURL starts the links to requests. Without it there are none.
	PublicURL string
}

// Service implements NotificationService, and delivers the outbox.
type Service struct{ Config }

// New returns the service.
func New(c Config) *Service { return &Service{c} }

// Waiting counts what is in the outbox and in every destination's queue.
func (s *Service) Waiting(ctx context.Context) (int, error) {
	unsorted, err := outbox.Count(ctx, s.Store, "")
	if err != nil {
		return 0, err
	}
	queued, err := queues.Count(ctx, s.Store, "")
	return unsorted + queued, err
}
