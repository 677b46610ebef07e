package client

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"google.golang.org/grpc/codes"
)

// Middleware runs each request under [Client.Do]. The function describe says
// which call a request amounts to; an error of its other than [ErrUnguarded]
// is shown to the caller with status 400.
//
// A request that is not permitted gets a [Refusal] as JSON, with status 403 for
// a decision and 503 for none. A handler's status of 400 or more is reported as
// a failure; see also [MarkWithoutEffect].
func (c *Client) Middleware(describe func(*http.Request) (Call, error), next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		call, err := describe(r)
		if errors.Is(err, ErrUnguarded) {
			next.ServeHTTP(w, r)
			return
		} else if err != nil {
			invalid(err.Error()).write(w)
			return
		}
		call.Subject = call.Subject.WithCode(r.Header.Get(CodeHeader))
		var ran bool
		err = c.Do(r.Context(), call, func(ctx context.Context) error {
			ran = true
			response := &observedResponse{ResponseWriter: w}
			next.ServeHTTP(response, r.WithContext(context.WithValue(ctx, responseKey{}, response)))
			return response.result()
		})
		if !ran {
			c.refuse(r.Context(), err).write(w)
		}
	})
}

// MarkWithoutEffect is [WithoutEffect] for a handler behind [Client.Middleware].
// It counts only if the response's status is 400 or more.
func MarkWithoutEffect(r *http.Request) {
	if response, ok := r.Context().Value(responseKey{}).(*observedResponse); ok {
		response.withoutEffect = true
	}
}

func (r Refusal) write(w http.ResponseWriter) {
	code := http.StatusForbidden
	switch r.code {
	case codes.InvalidArgument:
		code = http.StatusBadRequest
	case codes.Unavailable:
		code = http.StatusServiceUnavailable
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(r) // It fails only if the caller has gone.
}

type responseKey struct{}

// An observedResponse remembers how a handler answered.
type observedResponse struct {
	http.ResponseWriter
	code          int
	withoutEffect bool
}

func (o *observedResponse) WriteHeader(code int) {
	if o.code < http.StatusOK {
		o.code = code
	}
	o.ResponseWriter.WriteHeader(code)
}

func (o *observedResponse) Write(data []byte) (int, error) {
	o.code = max(o.code, http.StatusOK)
	return o.ResponseWriter.Write(data)
}

// Unwrap lets [http.ResponseController] flush and set deadlines.
func (o *observedResponse) Unwrap() http.ResponseWriter { return o.ResponseWriter }

func (o *observedResponse) result() error {
	if o.code < http.StatusBadRequest {
		return nil
	}
	err := errors.New(http.StatusText(o.code))
	if o.withoutEffect {
		return WithoutEffect(err)
	}
	return err
}
