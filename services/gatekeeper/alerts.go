package gatekeeper

import (
	"context"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
)

// ListAlerts shows the active alerts of the caller's tenant.
func (s *Service) ListAlerts(ctx context.Context, r *gatekeeperv1.ListAlertsRequest) (*gatekeeperv1.ListAlertsResponse, error) {
	call := guard.From(ctx)
	p, err := page.Of(r, page.Where(call.View.Alerts(call.TenantID()), policy.Alert.Active), func(a policy.Alert) *gatekeeperv1.Alert {
		return &gatekeeperv1.Alert{Name: a.Name, Message: a.Message}
	})
	if err != nil {
		return nil, err
	}
	return &gatekeeperv1.ListAlertsResponse{Alerts: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}
