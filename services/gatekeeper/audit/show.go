package audit

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"

	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/reason"
)

// ListEvents shows the audit log: all of it to the cluster, and its own part to a tenant.
func (s *Service) ListEvents(ctx context.Context, r *gatekeeperv1.ListEventsRequest) (*gatekeeperv1.ListEventsResponse, error) {
	q, err := newSearch(ctx, r.GetStartTime(), r.GetEndTime())
	if err != nil {
		return nil, err
	}
	q.newestFirst = r.GetNewestFirst()
	at, err := s.openToken(q, r.GetPageToken())
	if err != nil {
		return nil, err
	}
	q.from = at.sequence
	size := cmp.Or(r.GetPageSize(), page.DefaultSize)
	if r.GetLimit() > 0 {
		size = max(1, min(size, r.GetLimit()-at.shown))
	}
	p, err := page.New[*decisionv1.Event](&gatekeeperv1.ListEventsRequest{PageSize: size, Filter: r.GetFilter()})
	if err != nil {
		return nil, err
	}
	err = q.each(ctx, s.Store, func(f found) bool {
		before := len(p.Items)
		more := p.Offer("", f.event)
		if len(p.Items) > before {
			at = position{f.sequence, at.shown + 1}
		}
		return more && (r.GetLimit() == 0 || at.shown < r.GetLimit())
	})
	if err != nil {
		return nil, explain(err)
	}
	response := &gatekeeperv1.ListEventsResponse{Events: p.Items}
	if p.Next != "" {
		response.NextPageToken = s.sealToken(q, at)
	}
	return response, nil
}

func newSearch(ctx context.Context, since, until *timestamppb.Timestamp) (search, error) {
	if since != nil && until != nil && !since.AsTime().Before(until.AsTime()) {
		return search{}, reason.Invalid("until", "it must be later than since")
	}
	return search{tenantID: guard.From(ctx).TenantID(), since: since, until: until}, nil
}

// A position is where a page ended, and how many events the pages have had so far.
type position struct {
	sequence int64
	shown    int32
}

// sealToken hides a position, which would tell a tenant how busy the others are.
func (s *Service) sealToken(q search, at position) string {
	return base64.RawURLEncoding.EncodeToString(s.Key.Seal(tokenLabel(q), fmt.Appendf(nil, "%19d %10d", at.sequence, at.shown)))
}

func (s *Service) openToken(q search, token string) (at position, err error) {
	if token == "" {
		return at, nil
	}
	opened, err := base64.RawURLEncoding.DecodeString(token)
	if err == nil {
		opened, err = s.Key.Open(tokenLabel(q), opened)
	}
	if err == nil {
		_, err = fmt.Sscan(string(opened), &at.sequence, &at.shown)
	}
	if err != nil {
		return at, reason.Invalid("page_token", "it is not a next_page_token of this search; start again without it")
	}
	return at, nil
}

func tokenLabel(q search) string {
	return "audit/page/" + q.tenantID + "/" + strconv.FormatBool(q.newestFirst)
}

// explain turns a fault in the stored log into an error for any caller, a tenant too.
func explain(err error) error {
	if errors.As(err, new(*chain.Fault)) {
		return reason.AuditLogDamaged.Errorf("the stored audit log is not as it was sealed; the cluster's `security audit log verify` says where")
	}
	return err
}
