package approval

import (
	"context"

	"github.com/countersign-io/countersign/internal/policy"
)

// OpenRequests counts the requests that wait for votes, and those that wait to be used.
func (s *Service) OpenRequests(ctx context.Context) (unapproved, unused int, err error) {
	v, err := policy.Current(ctx, s.Store)
	if err != nil {
		return 0, 0, err
	}
	now := s.Now()
	for _, r := range policy.Requests.All(v.Snapshot, "") {
		switch stateAt(v, r, now) {
		case pending:
			unapproved++
		case approved:
			unused++
		}
	}
	return unapproved, unused, nil
}

// WaitingNotifications counts the notifications that are yet to be delivered.
func (s *Service) WaitingNotifications(ctx context.Context) (int, error) {
	return s.notifier.Waiting(ctx)
}
