package notify

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"net/url"
	"strings"

	"google.golang.org/protobuf/types/known/emptypb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// maxWebhooks lets one transaction reach every queue.
const maxWebhooks = 20

// CreateWebhook creates a webhook, and returns its signing secret.
func (s *Service) CreateWebhook(ctx context.Context, r *approvalv1.CreateWebhookRequest) (*approvalv1.Webhook, error) {
	w := r.GetWebhook()
	if err := checkWebhook(w); err != nil {
		return nil, err
	}
	key := make([]byte, 32)
	_, _ = rand.Read(key) // It never fails.
	record := &approvalv1.WebhookRecord{Id: rand.Text(), Name: w.GetName(), Url: w.GetUrl(), Ca: w.GetCa()}
	record.SealedUrl = s.Key.Seal(urlLabel(record), []byte(cmp.Or(w.GetSecretUrl(), w.GetUrl())))
	record.SealedKey = s.Key.Seal(keyLabel(record), key)
	err := guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		switch {
		case webhooks.Get(v.Snapshot, text.Fold(w.GetName())) != nil:
			return reason.AlreadyExists.Errorf("the webhook %s exists; delete it, or choose another name", w.GetName())
		case webhooks.Len(v.Snapshot) >= maxWebhooks:
			return reason.LimitReached.Errorf("there may be %d webhooks; delete one first", maxWebhooks)
		}
		webhooks.Put(tx, text.Fold(w.GetName()), record)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &approvalv1.Webhook{Name: w.GetName(), Url: w.GetUrl(), Ca: w.GetCa(), SigningSecret: "whsec_" + base64.StdEncoding.EncodeToString(key)}, nil
}

// checkWebhook makes sure, among other things, that posts go to the host that approvers are shown.
func checkWebhook(w *approvalv1.Webhook) error {
	shown, err := url.Parse(w.GetUrl())
	if err != nil || shown.Scheme != "https" || shown.Hostname() == "" {
		return reason.Invalid("url", "must be a URL that starts with https://HOST")
	}
	whole := cmp.Or(w.GetSecretUrl(), w.GetUrl())
	if target, err := url.Parse(whole); err != nil || target.Host != shown.Host || !strings.HasPrefix(whole, w.GetUrl()) {
		return reason.Invalid("secret-url", "must be empty, or a URL that starts with -url and has the same host and port")
	}
	if _, err := outbound.TLSConfig(w.GetCa()); err != nil {
		return reason.Invalid("ca-file", "%v", err)
	}
	return nil
}

func urlLabel(w *approvalv1.WebhookRecord) string { return "webhook-url/" + w.GetId() }

func keyLabel(w *approvalv1.WebhookRecord) string { return "webhook-key/" + w.GetId() }

// GetWebhook shows a webhook.
func (s *Service) GetWebhook(ctx context.Context, r *approvalv1.GetWebhookRequest) (*approvalv1.Webhook, error) {
	w, err := findWebhook(guard.From(ctx).View, r.GetName())
	if err != nil {
		return nil, err
	}
	return s.showWebhook(ctx, w)
}

// ListWebhooks shows webhooks.
func (s *Service) ListWebhooks(ctx context.Context, r *approvalv1.ListWebhooksRequest) (*approvalv1.ListWebhooksResponse, error) {
	var unread error
	p, err := page.Of(r, webhooks.All(guard.From(ctx).View.Snapshot, ""), func(w *approvalv1.WebhookRecord) *approvalv1.Webhook {
		shown, err := s.showWebhook(ctx, w)
		unread = cmp.Or(unread, err)
		return shown
	})
	if err := cmp.Or(unread, err); err != nil {
		return nil, err
	}
	return &approvalv1.ListWebhooksResponse{Webhooks: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// DeleteWebhook deletes a webhook and its queue.
func (s *Service) DeleteWebhook(ctx context.Context, r *approvalv1.DeleteWebhookRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		w, err := findWebhook(v, r.GetName())
		if err != nil {
			return err
		}
		webhooks.Delete(tx, text.Fold(w.GetName()))
		return s.discard(ctx, tx, w.GetId(), guard.From(ctx).Event)
	})
}

func findWebhook(v policy.View, name string) (*approvalv1.WebhookRecord, error) {
	if w := webhooks.Get(v.Snapshot, text.Fold(name)); w != nil {
		return w, nil
	}
	return nil, reason.NotFound.Errorf("there is no webhook %s", text.Excerpt(name))
}

func (s *Service) showWebhook(ctx context.Context, w *approvalv1.WebhookRecord) (*approvalv1.Webhook, error) {
	record, pending, err := s.progress(ctx, w.GetId())
	return &approvalv1.Webhook{
		Name: w.GetName(), Url: w.GetUrl(), Ca: w.GetCa(), PendingCount: pending,
		LastError: record.GetLastError(), LastErrorTime: record.GetLastErrorTime(), LastDeliveryTime: record.GetLastDeliveryTime(),
	}, err
}
