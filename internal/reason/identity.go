package reason

import "google.golang.org/grpc/codes"

// Reasons of signing in and of changing accounts.
var (
	// SignInFailed means the name or password is wrong, or the account is locked or may not sign in.
	SignInFailed = Reason{"SIGN_IN_FAILED", codes.Unauthenticated}
	// WrongPassword means the present password that was given is wrong.
	WrongPassword = Reason{"WRONG_PASSWORD", codes.PermissionDenied}
	// WrongCode means a TOTP, recovery or enrolment code is wrong, used up or expired.
	WrongCode = Reason{"WRONG_CODE", codes.PermissionDenied}
	// CodeRequired means the call must be repeated with the caller's TOTP or recovery code.
	CodeRequired = Reason{"CODE_REQUIRED", codes.FailedPrecondition}
	// EnrollmentCodeRequired means the call must be repeated with an enrolment code from another administrator.
	EnrollmentCodeRequired = Reason{"ENROLLMENT_CODE_REQUIRED", codes.FailedPrecondition}
	// NoSecondFactor means the call needs a second factor that has not been set up.
	NoSecondFactor = Reason{"NO_SECOND_FACTOR", codes.FailedPrecondition}
	// WrongPassphrase means the provisioning passphrase is wrong.
	WrongPassphrase = Reason{"WRONG_PASSPHRASE", codes.PermissionDenied}
	// PackageRequired means that a recovery package must be downloaded first.
	PackageRequired = Reason{"PACKAGE_REQUIRED", codes.FailedPrecondition}
	// WrongStep means that the change of console passwords is not at the step that the call belongs to.
	WrongStep = Reason{"WRONG_STEP", codes.FailedPrecondition}
	// Federated means the user or group is managed in the directory.
	Federated = Reason{"FEDERATED", codes.FailedPrecondition}
	// NoIdentitySource means the call needs an identity source that is enabled, or the tenant's own.
	NoIdentitySource = Reason{"NO_IDENTITY_SOURCE", codes.FailedPrecondition}
	// DirectoryTestFailed means the identity source's settings do not work. The metadata names the stage.
	DirectoryTestFailed = Reason{"DIRECTORY_TEST_FAILED", codes.FailedPrecondition}
	// DirectoryUnavailable means the directory did not answer. It says nothing about a password.
	DirectoryUnavailable = Reason{"DIRECTORY_UNAVAILABLE", codes.Unavailable}
	// SSOEnabled means that single sign-on rules the call out, as it does a sign-in with a password.
	SSOEnabled = Reason{"SSO_ENABLED", codes.FailedPrecondition}
	// SSONotReady means that single sign-on is not enabled, or not set up far enough for the call.
	SSONotReady = Reason{"SSO_NOT_READY", codes.FailedPrecondition}
	// SSOUntested means that the settings have not passed a test in the sandbox, and so cannot be enabled.
	SSOUntested = Reason{"SSO_UNTESTED", codes.FailedPrecondition}
	// MetadataUnavailable means that the identity provider's metadata could not be fetched or read.
	MetadataUnavailable = Reason{"METADATA_UNAVAILABLE", codes.FailedPrecondition}
	// UnknownUser means a user that the request names does not exist.
	UnknownUser = Reason{"UNKNOWN_USER", codes.InvalidArgument}
	// UnknownGroup means an identity group that the request names does not exist.
	UnknownGroup = Reason{"UNKNOWN_GROUP", codes.InvalidArgument}
	// UnknownPermission means no catalog defines the permission.
	UnknownPermission = Reason{"UNKNOWN_PERMISSION", codes.InvalidArgument}
)
