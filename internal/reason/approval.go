package reason

import "google.golang.org/grpc/codes"

// Reasons of multi-admin verification.
var (
	// Approved means an approval was spent on the call.
	Approved = Reason{"APPROVED", codes.OK}
	// ApprovalRequired means the call is held until its request is approved.
	ApprovalRequired = Reason{"APPROVAL_REQUIRED", codes.FailedPrecondition}
	// RequestRequired means the call needs approval, and its rule opens no request by itself.
	RequestRequired = Reason{"REQUEST_REQUIRED", codes.FailedPrecondition}
	// RequestVetoed means the call's request was vetoed.
	RequestVetoed = Reason{"REQUEST_VETOED", codes.PermissionDenied}
	// RequestExpired means the request was not approved, or not used, in time.
	RequestExpired = Reason{"REQUEST_EXPIRED", codes.FailedPrecondition}
	// RequestNotPending means the request is past the point of that vote.
	RequestNotPending = Reason{"REQUEST_NOT_PENDING", codes.FailedPrecondition}
	// OwnRequest means nobody votes on their own request.
	OwnRequest = Reason{"OWN_REQUEST", codes.PermissionDenied}
	// NotApprover means the user is not one of the request's approvers.
	NotApprover = Reason{"NOT_APPROVER", codes.PermissionDenied}
	// AlreadyVoted means the user has approved the request before.
	AlreadyVoted = Reason{"ALREADY_VOTED", codes.FailedPrecondition}
	// OwnRemoval means nobody vetoes or deletes a request to remove or deny themself.
	OwnRemoval = Reason{"OWN_REMOVAL", codes.PermissionDenied}
	// QueueFull means too many requests are open, in all or of this user's.
	QueueFull = Reason{"QUEUE_FULL", codes.ResourceExhausted}
	// ApprovalDisabled means multi-admin verification is off.
	ApprovalDisabled = Reason{"APPROVAL_DISABLED", codes.FailedPrecondition}
	// NoRule means no rule protects the operation, so there is nothing to request.
	NoRule = Reason{"NO_RULE", codes.FailedPrecondition}
	// NotProtectable means the operation cannot have a rule.
	NotProtectable = Reason{"NOT_PROTECTABLE", codes.InvalidArgument}
	// NoApprovalGroups means multi-admin verification needs an approval group.
	NoApprovalGroups = Reason{"NO_APPROVAL_GROUPS", codes.FailedPrecondition}
	// UnknownApprovalGroup means an approval group that the request names does not exist.
	UnknownApprovalGroup = Reason{"UNKNOWN_APPROVAL_GROUP", codes.InvalidArgument}
	// QuorumUnreachable means the change would leave no more able approvers than are required.
	QuorumUnreachable = Reason{"QUORUM_UNREACHABLE", codes.FailedPrecondition}
	// MailFailed means a test mail was not sent.
	MailFailed = Reason{"MAIL_FAILED", codes.FailedPrecondition}
)
