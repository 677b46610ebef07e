// Package reason holds the stable reasons that decisions and errors carry.
//
// A handler returns an error made by Reason.Errorf. It is already a gRPC status
// with an ErrorInfo, so nothing translates it on the way out. Any other error
// is a fault of the server: the interceptor logs it and the caller learns only
// that something failed.
package reason

import (
	"fmt"
	"maps"
	"math"
	"strconv"
	"strings"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Domain is the domain of every ErrorInfo.
const Domain = "countersign.io"

// Keys of an ErrorInfo's metadata.
const (
	KeyField              = "field"
	KeyDecisionID         = "decision_id"
	KeyOutcome            = "outcome"
	KeyRequestIndex       = "request_index"
	KeyPotentialApprovers = "potential_approvers"
	KeyChallengeID        = "challenge_id"
	KeyStage              = "stage"
	KeyRetryAfter         = "retry_after_seconds"
)

// A Reason is a word that programs may depend on, and the code it has as an error.
type Reason struct {
	Name string
	Code codes.Code
}

// Errorf returns an error with this reason. The message should say what to do next.
func (r Reason) Errorf(format string, args ...any) *Error {
	return &Error{Reason: r, Message: fmt.Sprintf(format, args...)}
}

// Is reports whether err, made here or received over gRPC, has this reason.
func (r Reason) Is(err error) bool {
	e := From(err)
	return e != nil && e.Reason.Name == r.Name
}

// An Error is a refusal that is safe to show to the caller.
type Error struct {
	Reason   Reason
	Message  string
	Metadata map[string]string
}

func (e *Error) Error() string { return e.Message }

// With returns a copy of e with one more item of metadata.
func (e *Error) With(key, value string) *Error {
	metadata := map[string]string{}
	maps.Copy(metadata, e.Metadata)
	metadata[key] = value
	return &Error{Reason: e.Reason, Message: e.Message, Metadata: metadata}
}

// RetryAfter returns a copy of e that tells, in words and in metadata, how long to wait.
func (e *Error) RetryAfter(wait time.Duration) *Error {
	seconds := max(1, int(math.Ceil(wait.Seconds())))
	later := e.With(KeyRetryAfter, strconv.Itoa(seconds))
	later.Message += fmt.Sprintf("; try again in %s", time.Duration(seconds)*time.Second)
	return later
}

// GRPCStatus makes e a gRPC status.
func (e *Error) GRPCStatus() *status.Status {
	plain := status.New(e.Reason.Code, strings.ToValidUTF8(e.Message, "\uFFFD"))
	detailed, err := plain.WithDetails(&errdetails.ErrorInfo{Reason: e.Reason.Name, Domain: Domain, Metadata: e.Metadata})
	if err != nil {
		return plain
	}
	return detailed
}

// From returns the Error in err, made here or received over gRPC, or nil if it has none.
func From(err error) *Error {
	s, ok := status.FromError(err)
	if !ok {
		return nil
	}
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.GetDomain() == Domain {
			return &Error{Reason: Reason{info.GetReason(), s.Code()}, Message: s.Message(), Metadata: info.GetMetadata()}
		}
	}
	return nil
}

// Invalid returns an InvalidArgument error about one field, named as its flag is.
func Invalid(field, format string, args ...any) *Error {
	return InvalidArgument.Errorf("%s: %s", field, fmt.Sprintf(format, args...)).With(KeyField, field)
}
