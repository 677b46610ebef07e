package reason

import "google.golang.org/grpc/codes"

// Reasons of the trust step and its challenges.
var (
	// ChallengeRequired means the user must answer a challenge, then ask again.
	ChallengeRequired = Reason{"CHALLENGE_REQUIRED", codes.FailedPrecondition}
	// TrustTooLow means the user's trust score is below the lower boundary.
	TrustTooLow = Reason{"TRUST_SCORE_TOO_LOW", codes.PermissionDenied}
	// CannotStepUp means the call needs a challenge, and the user has no second factor to answer it with.
	CannotStepUp = Reason{"CANNOT_STEP_UP", codes.PermissionDenied}
	// ChallengeEnded means the challenge has expired, has been answered or has had all its tries.
	ChallengeEnded = Reason{"CHALLENGE_ENDED", codes.FailedPrecondition}
	// ChallengeAnswered means a challenge got a right answer.
	ChallengeAnswered = Reason{"CHALLENGE_ANSWERED", codes.OK}
)
