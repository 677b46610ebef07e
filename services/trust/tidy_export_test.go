package trust

import "context"

// Tidy does one round of the background work, keeping this many executed commands in each scope.
func (s *Service) Tidy(ctx context.Context, keep int) error { return s.tidy(ctx, keep) }
