package harness

import (
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/services/gatekeeper/audit"
)

// Events returns the audit log, oldest first. It reads the store, so it needs no session and leaves no trace.
func (s *Suite) Events() (events []*decisionv1.Event) {
	s.t.Helper()
	for event, err := range audit.Events(s.t.Context(), s.Store) {
		s.must("read the audit log", err)
		events = append(events, event)
	}
	return events
}
