package approval

import (
	"fmt"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	maxRequests     = 1000
	maxUserRequests = 100
)

func requestID(index int32) string { return fmt.Sprintf("%010d", index) }

// enqueue gives a new request its index, unless the queue or its requester's share is full.
func enqueue(v policy.View, r *approvalv1.RequestRecord, now time.Time) *reason.Error {
	var all, own int
	for _, other := range policy.Requests.All(v.Snapshot, "") {
		if state := stateAt(v, other, now); !isGone(v, other, now) && (isOpen(state) || state == vetoed) {
			all++
			if other.GetRequester().GetUserId() == r.GetRequester().GetUserId() {
				own++
			}
		}
	}
	switch {
	case own >= maxUserRequests:
		return reason.QueueFull.Errorf("you have %d open requests, which is the limit; delete some, then ask again", maxUserRequests)
	case all >= maxRequests:
		return reason.QueueFull.Errorf("%d requests are open, which is the limit; an approver must delete some", maxRequests)
	}
	r.Index = policy.Queue.Get(v.Snapshot, policy.Only).GetLastIndex() + 1
	return nil
}

// save stores requests, with their notifications. It, or remove, is how every change to a request is made.
func (s *Service) save(tx *store.Tx, requests ...*approvalv1.RequestRecord) {
	for _, r := range requests {
		s.tell(tx, r)
		policy.Requests.Put(tx, requestID(r.GetIndex()), r)
		holdQueue(tx, r)
	}
}

func remove(tx *store.Tx, r *approvalv1.RequestRecord) {
	policy.Requests.Delete(tx, requestID(r.GetIndex()))
	holdQueue(tx, r)
}

// holdQueue makes tx commit only if no request has changed since its snapshot.
func holdQueue(tx *store.Tx, r *approvalv1.RequestRecord) {
	last := policy.Queue.Get(tx.After(), policy.Only).GetLastIndex()
	policy.Queue.Put(tx, policy.Only, &approvalv1.QueueRecord{LastIndex: max(last, r.GetIndex())})
}
