package outbound

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"time"
)

// timely bounds an exchange. http.Client's own Timeout only hangs up: a server that
// then ends its answer can be read to a clean end before the socket has closed.
type timely struct {
	limit     time.Duration
	transport http.RoundTripper
}

func (t timely) RoundTrip(request *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithTimeout(request.Context(), t.limit)
	response, err := t.transport.RoundTrip(request.WithContext(ctx))
	if failure := cmp.Or(ctx.Err(), err); failure != nil {
		if err == nil {
			_ = response.Body.Close() // The answer is refused, whatever this returns.
		}
		cancel()
		return nil, failure
	}
	response.Body = timelyBody{response.Body, ctx.Err, cancel}
	return response, nil
}

type timelyBody struct {
	body    io.ReadCloser
	expired func() error
	release func()
}

func (b timelyBody) Read(p []byte) (int, error) {
	n, err := b.body.Read(p)
	return n, cmp.Or(b.expired(), err)
}

func (b timelyBody) Close() error {
	defer b.release()
	return b.body.Close()
}
