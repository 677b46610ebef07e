package reason

import "google.golang.org/grpc/codes"

// Reasons of signing in and of changing accounts.
var (
	// SignInFailed means the name or password is wrong, or the account is locked or may not sign in.
	SignInFailed = Reason{"SIGN_IN_FAILED", codes.Unauthenticated}
	// WrongPassword means the present password that was given is wrong.
	WrongPassword = Reason{"WRONG_PASSWORD", codes.PermissionDenied}
	// WrongPassphrase means the provisioning passphrase is wrong.
	WrongPassphrase = Reason{"WRONG_PASSPHRASE", codes.PermissionDenied}
	// UnknownUser means a user that the request names does not exist.
	UnknownUser = Reason{"UNKNOWN_USER", codes.InvalidArgument}
	// UnknownGroup means an identity group that the request names does not exist.
	UnknownGroup = Reason{"UNKNOWN_GROUP", codes.InvalidArgument}
	// UnknownPermission means no catalog defines the permission.
	UnknownPermission = Reason{"UNKNOWN_PERMISSION", codes.InvalidArgument}
)
