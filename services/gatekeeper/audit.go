package gatekeeper

import (
	"context"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// ListEvents shows the audit log: all of it to the cluster, and its own part to a tenant.
func (s *Service) ListEvents(ctx context.Context, r *gatekeeperv1.ListEventsRequest) (*gatekeeperv1.ListEventsResponse, error) {
	p, err := page.New[*decisionv1.Event](r)
	if err != nil {
		return nil, err
	}
	tenantID := guard.From(ctx).TenantID()
	for event, err := range store.Events.Scan(ctx, s.Store, "", p.After) {
		if err != nil {
			return nil, err
		}
		if shown := policy.EventFor(tenantID, event.Value); shown != nil && !p.Offer(event.ID, shown) {
			break
		}
	}
	return &gatekeeperv1.ListEventsResponse{Events: p.Items, NextPageToken: p.Next}, nil
}
