package notify

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	maxQueued     = 1000
	maxRecipients = 1000
	maxAge        = 7 * 24 * time.Hour
	// droppedReason marks the audit event of a notification that will never arrive.
	droppedReason = "NOTIFICATION_DROPPED"
)

// Enabled reports whether there is anywhere to send notifications.
func Enabled(v policy.View) bool {
	return mailSettings.Len(v.Snapshot)+webhooks.Len(v.Snapshot) > 0
}

// Tell notifies approval groups and the webhooks of an event if tx commits. It takes one write.
func (s *Service) Tell(tx *store.Tx, event Event, r *approvalv1.Request, groups []string) {
	n := describe(event, r)
	n.ApprovalGroups = groups
	s.post(tx, n)
}

// Announce is Tell for a message to every approval group.
func (s *Service) Announce(tx *store.Tx, subject, body string) {
	n := &approvalv1.NotificationRecord{Type: announcement, Subject: cut(subject, maxValueBytes)}
	for line := range strings.Lines(body) {
		n.Body += cut(strings.TrimSuffix(line, "\n"), maxListBytes) + "\n"
	}
	s.post(tx, n)
}

func (s *Service) post(tx *store.Tx, n *approvalv1.NotificationRecord) {
	if Enabled(policy.Of(tx)) {
		now := s.Now()
		n.Id, n.CreateTime = fmt.Sprintf("%016x%s", now.UnixNano(), rand.Text()[:10]), timestamppb.New(now)
		outbox.Put(tx, n.GetId(), n)
	}
}

// sortOutbox moves each notification in the outbox to the queues of its destinations.
func (s *Service) sortOutbox(ctx context.Context) error {
	for item, err := range outbox.Scan(ctx, s.Store, "", "") {
		if err != nil {
			return err
		}
		err = s.Store.Update(ctx, func(tx *store.Tx) error {
			n, err := outbox.Get(ctx, tx, item.ID)
			if err != nil || n == nil {
				return err
			}
			outbox.Delete(tx, item.ID)
			return s.distribute(ctx, tx, n)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) distribute(ctx context.Context, tx *store.Tx, n *approvalv1.NotificationRecord) error {
	v := policy.Of(tx)
	for _, d := range s.destinations(v) {
		entry := proto.CloneOf(n)
		entry.ApprovalGroups, entry.DueTime = nil, n.GetCreateTime()
		if d.id == mailID {
			if entry.Recipients = recipients(v, n); len(entry.GetRecipients()) == 0 {
				continue
			}
			if len(entry.GetRecipients()) > maxRecipients {
				entry.Recipients = entry.GetRecipients()[:maxRecipients]
				auditDrop(tx, d, n, fmt.Sprintf("it goes only to the first %d addresses", maxRecipients))
			}
		}
		if err := s.makeRoom(ctx, tx, d); err != nil {
			return err
		}
		queues.Put(tx, queueKey(d, entry), entry)
	}
	return nil
}

func recipients(v policy.View, n *approvalv1.NotificationRecord) (addresses []string) {
	for _, g := range policy.ApprovalGroups.All(v.Snapshot, "") {
		if n.GetType() == announcement || slices.Contains(n.GetApprovalGroups(), g.GetName()) {
			addresses = append(addresses, g.GetEmail()...)
		}
	}
	slices.Sort(addresses)
	return slices.Compact(addresses)
}

// makeRoom drops the first entry of a full queue. It spares announcements, so a flood of requests cannot bury one.
func (s *Service) makeRoom(ctx context.Context, tx *store.Tx, d destination) error {
	if count, err := queues.Count(ctx, s.Store, queueOf(d.id)); err != nil || count < maxQueued {
		return err
	}
	for item, err := range queues.Scan(ctx, s.Store, queueOf(d.id), "") {
		if err != nil {
			return err
		}
		if item.Value.GetType() != announcement {
			queues.Delete(tx, item.ID)
			auditDrop(tx, d, item.Value, fmt.Sprintf("%d notifications are waiting", maxQueued))
			break
		}
	}
	return nil
}

func auditDrop(tx *store.Tx, d destination, n *approvalv1.NotificationRecord, why string) {
	tx.Audit(&decisionv1.Event{
		Kind: decisionv1.Event_KIND_SYSTEM, TenantId: policy.Cluster, Reason: droppedReason, RequestIndex: n.GetRequestIndex(),
		Message: fmt.Sprintf("the notification %q was dropped for %s: %s", n.GetSubject(), d.name, why),
	})
}

func queueOf(destinationID string) string { return destinationID + "/" }

func queueKey(d destination, n *approvalv1.NotificationRecord) string {
	return fmt.Sprintf("%s%016x/%s", queueOf(d.id), n.GetDueTime().AsTime().UnixNano(), n.GetId())
}

// discard forgets a destination and its queue, and says in event how much was waiting.
func (s *Service) discard(ctx context.Context, tx *store.Tx, destinationID string, event *decisionv1.Event) error {
	count, err := queues.Count(ctx, s.Store, queueOf(destinationID))
	event.Message = fmt.Sprintf("waiting notifications dropped: %d", count)
	queues.DeletePrefix(tx, queueOf(destinationID))
	deliveries.Delete(tx, destinationID)
	return err
}

// progress returns how delivery to a destination is going, and the length of its queue.
func (s *Service) progress(ctx context.Context, destinationID string) (*approvalv1.DeliveryRecord, int32, error) {
	count, err := queues.Count(ctx, s.Store, queueOf(destinationID))
	if err != nil {
		return nil, 0, err
	}
	record, err := deliveries.Get(ctx, s.Store, destinationID)
	return record, int32(count), err
}
