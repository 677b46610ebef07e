package notify

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	pollInterval = 500 * time.Millisecond
	sendTimeout  = 15 * time.Second
	firstBackOff = 5 * time.Second
	maxBackOff   = 5 * time.Minute
)

// A destination is the mail server or a webhook.
type destination struct {
	id, name string
	// send takes out of n the recipients that it has reached. Its error holds no secret.
	send func(ctx context.Context, n *approvalv1.NotificationRecord) error
}

// A refusedError means that a destination works, but turned one notification down. The others need not wait.
type refusedError struct{ error }

func (s *Service) destinations(v policy.View) (all []destination) {
	if settings := mailSettings.Get(v.Snapshot, policy.Only); settings != nil {
		all = append(all, destination{mailID, "mail", func(ctx context.Context, n *approvalv1.NotificationRecord) error {
			return s.sendMail(ctx, settings, n)
		}})
	}
	for _, w := range webhooks.All(v.Snapshot, "") {
		all = append(all, destination{w.GetId(), "the webhook " + w.GetName(), func(ctx context.Context, n *approvalv1.NotificationRecord) error {
			return s.sendWebhook(ctx, w, n)
		}})
	}
	return all
}

// destination returns the destination with this ID, if it still exists.
func (s *Service) destination(v policy.View, id string) (destination, bool) {
	all := s.destinations(v)
	if i := slices.IndexFunc(all, func(d destination) bool { return d.id == id }); i >= 0 {
		return all[i], true
	}
	return destination{}, false
}

// Run delivers notifications, on one replica at a time, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var workers sync.WaitGroup
	defer workers.Wait()
	var busy sync.Map // The IDs of the destinations that have a worker.
	s.Store.Every(ctx, "approval-notifications", pollInterval, func(ctx context.Context) error {
		sortErr := s.sortOutbox(ctx)
		v, err := policy.Current(ctx, s.Store)
		if err != nil {
			return err
		}
		for _, d := range s.destinations(v) {
			if _, taken := busy.LoadOrStore(d.id, true); !taken {
				workers.Go(func() {
					defer busy.Delete(d.id)
					if err := s.drain(ctx, d.id); err != nil && ctx.Err() == nil {
						s.Log.Warn("a queue of notifications could not be worked", "destination", d.name, "error", err)
					}
				})
			}
		}
		return sortErr
	})
}

// drain sends what is due, each time with the present settings.
func (s *Service) drain(ctx context.Context, id string) error {
	for {
		n, err := s.nextDue(ctx, id)
		if err != nil || n == nil {
			return err
		}
		v, err := policy.Current(ctx, s.Store)
		if err != nil {
			return err
		}
		d, exists := s.destination(v, id)
		if !exists {
			return nil
		}
		failure := d.send(ctx, n)
		if err := s.Store.Update(ctx, func(tx *store.Tx) error { return s.settle(ctx, tx, d, n, failure) }); err != nil {
			return err
		}
		if failure != nil {
			s.Log.Warn("a notification was not delivered", "destination", d.name, "error", failure)
		}
	}
}

// nextDue returns the head of a queue, or nil if it or its destination has to wait.
func (s *Service) nextDue(ctx context.Context, id string) (*approvalv1.NotificationRecord, error) {
	record, err := deliveries.Get(ctx, s.Store, id)
	if err != nil || s.Now().Before(record.GetRetryTime().AsTime()) {
		return nil, err
	}
	for item, err := range queues.Scan(ctx, s.Store, queueOf(id), "") {
		if err != nil || !s.Now().Before(item.Value.GetDueTime().AsTime()) {
			return item.Value, err
		}
		break
	}
	return nil, nil
}

// settle writes down how a try to send n ended.
func (s *Service) settle(ctx context.Context, tx *store.Tx, d destination, n *approvalv1.NotificationRecord, failure error) error {
	entry, err := queues.Get(ctx, tx, queueKey(d, n))
	if err != nil || entry == nil { // It was dropped meanwhile, perhaps with its destination.
		return err
	}
	record, err := deliveries.Get(ctx, tx, d.id)
	if err != nil {
		return err
	}
	record, now := cmp.Or(record, &approvalv1.DeliveryRecord{}), s.Now()
	queues.Delete(tx, queueKey(d, entry))
	switch {
	case failure == nil:
		record.Failures, record.LastDeliveryTime = 0, timestamppb.New(now)
	case errors.As(failure, &refusedError{}):
		entry.Refusals++
		record.Failures, entry.DueTime = 0, timestamppb.New(now.Add(backOff(entry.GetRefusals())))
	default:
		record.Failures++
		record.RetryTime = timestamppb.New(now.Add(backOff(record.GetFailures())))
	}
	if failure != nil {
		record.LastError, record.LastErrorTime = cut(failure.Error(), 2*maxValueBytes), timestamppb.New(now)
		if entry.Recipients = n.GetRecipients(); now.Sub(entry.GetCreateTime().AsTime()) > maxAge {
			auditDrop(tx, d, entry, "it could not be delivered for seven days")
		} else {
			queues.Put(tx, queueKey(d, entry), entry)
		}
	}
	deliveries.Put(tx, d.id, record)
	return nil
}

// backOff returns how long to wait after so many failures in a row.
func backOff(failures int32) time.Duration {
	return min(firstBackOff<<min(failures-1, 10), maxBackOff)
}
