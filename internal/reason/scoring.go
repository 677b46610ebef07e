package reason

import "google.golang.org/grpc/codes"

// Reasons of configuring dynamic authorization, and of its providers.
var (
	// WouldLockOut means the change would leave its author unable to undo it.
	WouldLockOut = Reason{"WOULD_LOCK_OUT", codes.FailedPrecondition}
	// ProviderFailed means a component gave 0, because its provider gave no value in range. Only audit events carry it.
	ProviderFailed = Reason{"PROVIDER_FAILED", codes.Unavailable}
)
