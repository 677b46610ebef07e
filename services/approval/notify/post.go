package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
)

// A payload is the body of a post.
type payload struct {
	Type      string      `json:"type"`
	Timestamp string      `json:"timestamp"`
	Text      string      `json:"text"`
	Data      payloadData `json:"data"`
}

type payloadData struct {
	Subject       string `json:"subject"`
	Index         int32  `json:"index,omitempty"`
	Operation     string `json:"operation,omitempty"`
	UserRequested string `json:"user_requested,omitempty"`
	URL           string `json:"url,omitempty"`
}

// sendWebhook posts n. Its errors quote neither the URL nor the answer's body, which may repeat the URL.
func (s *Service) sendWebhook(ctx context.Context, w *approvalv1.WebhookRecord, n *approvalv1.NotificationRecord) error {
	client, err := s.Outbound.Client(sendTimeout, w.GetCa())
	if err != nil {
		return err
	}
	request, err := s.signedPost(ctx, w, n)
	if err != nil {
		return withoutURL(err)
	}
	response, err := client.Do(request)
	if err != nil {
		return withoutURL(err)
	}
	_ = response.Body.Close()
	status := response.StatusCode
	err = fmt.Errorf("the receiver answered %d %s", status, http.StatusText(status))
	switch {
	case status/100 == 2:
		return nil
	case status == http.StatusBadRequest, status == http.StatusRequestEntityTooLarge, status == http.StatusUnprocessableEntity:
		return refusedError{err}
	default:
		return err
	}
}

func (s *Service) signedPost(ctx context.Context, w *approvalv1.WebhookRecord, n *approvalv1.NotificationRecord) (*http.Request, error) {
	target, urlErr := s.Key.Open(urlLabel(w), w.GetSealedUrl())
	key, keyErr := s.Key.Open(keyLabel(w), w.GetSealedKey())
	signer, signerErr := standardwebhooks.NewWebhookRaw(key)
	body, bodyErr := json.Marshal(payload{
		Type: n.GetType(), Timestamp: formatTime(n.GetCreateTime()), Text: chatText(n, s.link(n)),
		Data: payloadData{n.GetSubject(), n.GetRequestIndex(), n.GetOperation(), n.GetUserRequested(), s.link(n)},
	})
	if err := errors.Join(urlErr, keyErr, signerErr, bodyErr); err != nil {
		return nil, err
	}
	now := s.Now()
	signature, err := signer.Sign(n.GetId(), now, body)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, string(target), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set(standardwebhooks.HeaderWebhookID, n.GetId())
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	return request, nil
}

func withoutURL(err error) error {
	if quoting, ok := errors.AsType[*url.Error](err); ok {
		return quoting.Err
	}
	return err
}
