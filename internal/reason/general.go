package reason

import "google.golang.org/grpc/codes"

// Reasons that any RPC may give.
var (
	// InvalidArgument means the request is malformed or past a limit. Nothing has changed.
	InvalidArgument = Reason{"INVALID_ARGUMENT", codes.InvalidArgument}
	// InvalidQuery means a query or filter does not parse, or names an unknown field.
	InvalidQuery = Reason{"INVALID_QUERY", codes.InvalidArgument}
	// NotFound means the resource or route does not exist, or the caller may not see it.
	NotFound = Reason{"NOT_FOUND", codes.NotFound}
	// AlreadyExists means the name is taken.
	AlreadyExists = Reason{"ALREADY_EXISTS", codes.AlreadyExists}
	// SystemDefined means the resource is built in, and cannot be changed in that way.
	SystemDefined = Reason{"SYSTEM_DEFINED", codes.FailedPrecondition}
	// InUse means something else depends on the resource.
	InUse = Reason{"IN_USE", codes.FailedPrecondition}
	// LimitReached means there are as many of something as there may be.
	LimitReached = Reason{"LIMIT_REACHED", codes.ResourceExhausted}
	// RateLimited means there were too many attempts. The metadata says how long to wait.
	RateLimited = Reason{"RATE_LIMITED", codes.ResourceExhausted}
	// Conflict means other changes kept getting in first. Nothing has changed; try again.
	Conflict = Reason{"CONFLICT", codes.Aborted}
	// Unavailable means something that the answer needs is unreachable. A change may or may not have been made.
	Unavailable = Reason{"UNAVAILABLE", codes.Unavailable}
	// StoreFull means etcd is out of space. A change may or may not have been made.
	StoreFull = Reason{"STORE_FULL", codes.Unavailable}
	// InternalRPC means the RPC is only for Countersign's own services.
	InternalRPC = Reason{"INTERNAL_RPC", codes.PermissionDenied}
	// Internal means the server failed, and its log says why.
	Internal = Reason{"INTERNAL", codes.Internal}
)
