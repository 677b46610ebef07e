package trust

import "context"

// RemoveOrphans runs the background job once.
func (s *Service) RemoveOrphans(ctx context.Context) error { return s.removeOrphans(ctx) }
