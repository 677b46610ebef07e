package audit

import "context"

// Lead does the elected replica's work without an election, as one does that has lost it and not yet noticed.
func (s *Service) Lead(ctx context.Context) { s.lead(ctx) }
