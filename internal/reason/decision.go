package reason

import "google.golang.org/grpc/codes"

// Reasons of the identity, catalog and permission steps, and of reports.
var (
	// Permitted means the user has the permissions, and no rule stands in the way.
	Permitted = Reason{"PERMITTED", codes.OK}
	// Unauthenticated means the caller's token or API key is missing, wrong, expired or revoked.
	Unauthenticated = Reason{"UNAUTHENTICATED", codes.Unauthenticated}
	// InvalidSubject means the user that a client passed on has no live session, does not exist or is denied access.
	InvalidSubject = Reason{"INVALID_SUBJECT", codes.PermissionDenied}
	// AssertionNotAllowed means the client may not assert users, or an asserted user tried to administer Countersign.
	AssertionNotAllowed = Reason{"ASSERTION_NOT_ALLOWED", codes.PermissionDenied}
	// UnknownOperation means the operation is not in the catalog.
	UnknownOperation = Reason{"UNKNOWN_OPERATION", codes.InvalidArgument}
	// PermissionDenied means the caller lacks a permission that the operation needs.
	PermissionDenied = Reason{"PERMISSION_DENIED", codes.PermissionDenied}
	// ReadOnly means the user is in a read-only group, and the operation changes something.
	ReadOnly = Reason{"READ_ONLY", codes.PermissionDenied}
	// OutsideTenant means a tenant's user reached for something outside their tenant.
	OutsideTenant = Reason{"OUTSIDE_TENANT", codes.PermissionDenied}
	// RequestIDReused means the request ID was used for another call within five minutes.
	RequestIDReused = Reason{"REQUEST_ID_REUSED", codes.InvalidArgument}
	// AlreadyReported means the permit's result has been reported before.
	AlreadyReported = Reason{"ALREADY_REPORTED", codes.FailedPrecondition}
)
