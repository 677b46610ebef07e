package gateway

import (
	"context"
	"errors"
	"net/http"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// TooLarge returns the refusal of a request of more than MaxRequestBytes.
func TooLarge() error {
	return reason.InvalidArgument.Errorf("the request is larger than the limit of 1 MiB; send less at a time")
}

func errUnreachable(service string) error {
	return reason.Unavailable.Errorf("the %s service did not answer; try again, and if this was a change, first look whether it was made", service)
}

// explain gives a reason to a backend error that has none. What the transport
// said names inside addresses, so it goes only to the log.
func (g *Gateway) explain(m api.Method, err error) error {
	if reason.From(err) != nil {
		return err
	}
	switch status.Code(err) {
	case codes.Canceled:
		return errUnreachable(m.Service)
	case codes.Unavailable, codes.DeadlineExceeded:
		g.log.Warn("a service did not answer", "method", m.Path, "error", err)
		return errUnreachable(m.Service)
	default:
		g.log.Error("a call failed", "method", m.Path, "error", err)
		return reason.Internal.Errorf("the call to the %s service failed; the gateway's log says why", m.Service)
	}
}

// writeError answers with err as a google.rpc.Status. A runtime.HTTPStatusError overrides the HTTP status.
func writeError(w http.ResponseWriter, err error) {
	code := 0
	if override, ok := errors.AsType[*runtime.HTTPStatusError](err); ok {
		code, err = override.HTTPStatus, override.Err
	}
	refusal := reason.From(err)
	if refusal == nil {
		refusal = reason.Internal.Errorf("the gateway could not answer")
	}
	if code == 0 {
		code = runtime.HTTPStatusFromCode(refusal.Reason.Code)
	}
	if code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	if wait := refusal.Metadata[reason.KeyRetryAfter]; wait != "" {
		w.Header().Set("Retry-After", wait)
	}
	body, _ := marshal(refusal.GRPCStatus().Proto()) // GRPCStatus holds only valid text and known types.
	writeJSON(w, code, body)
}

func refuseRoute(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, r *http.Request, code int) {
	err := reason.NotFound.Errorf("there is no route %s; /openapi.json lists them", text.Excerpt(r.URL.Path))
	if code == http.StatusMethodNotAllowed {
		err = reason.NotFound.Errorf("%s does not take the method %s; /openapi.json lists those it takes",
			text.Excerpt(r.URL.Path), text.Excerpt(r.Method))
	}
	writeError(w, &runtime.HTTPStatusError{HTTPStatus: code, Err: err})
}

func refusePath(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, _ *http.Request, _ error) {
	writeError(w, reason.InvalidArgument.Errorf("the path is not properly percent-encoded"))
}
