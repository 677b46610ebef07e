package approval

import (
	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/approval/notify"
)

// Announce sends a message to every approval group and webhook if tx commits.
// It takes one write. tx's store must mirror notify.Tables, and a running approval service delivers it.
func (s *Service) Announce(tx *store.Tx, subject, body string) {
	s.notifier.Announce(tx, subject, body)
}

// tell notifies a request's approval groups if storing r in tx is news.
func (s *Service) tell(tx *store.Tx, r *approvalv1.RequestRecord) {
	v := policy.Of(tx)
	if !notify.Enabled(v) {
		return
	}
	event, isNews := eventOf(policy.Requests.Get(tx.After(), requestID(r.GetIndex())), r)
	if !isNews {
		return
	}
	var groups []string
	for _, q := range holdOf(v, r).quorums() {
		groups = append(groups, q.Groups...)
	}
	s.notifier.Tell(tx, event, show(v, r, s.Now()), groups)
}

// eventOf names the step from old to r. An approval that was given back is not a new one.
func eventOf(old, r *approvalv1.RequestRecord) (notify.Event, bool) {
	if old == nil {
		return notify.Created, true
	}
	event, told := map[approvalv1.State]notify.Event{
		approved: notify.Approved, vetoed: notify.Vetoed, executed: notify.Executed, expired: notify.Expired,
	}[r.GetState()]
	return event, told && old.GetState() != r.GetState() && old.GetState() != executed
}
