package gateway

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"google.golang.org/grpc"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// A callerConn is the public API as one HTTP caller. It is all that the console
// is given, so the console cannot reach an internal RPC with the gateway's certificate.
type callerConn struct {
	gateway                *Gateway
	remote, token, comment string
}

func (g *Gateway) connect(r *http.Request, token, comment string) grpc.ClientConnInterface {
	return callerConn{gateway: g, remote: r.RemoteAddr, token: token, comment: comment}
}

func (c callerConn) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	ctx, m, err := c.prepare(ctx, method)
	if err != nil {
		return err
	}
	if err := c.gateway.backends[m.Service].Invoke(ctx, method, request, response, options...); err != nil {
		return c.gateway.explain(m, err)
	}
	return nil
}

func (c callerConn) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	ctx, m, err := c.prepare(ctx, method)
	if err != nil {
		return nil, err
	}
	stream, err := c.gateway.backends[m.Service].NewStream(ctx, desc, method, options...)
	if err != nil {
		return nil, c.gateway.explain(m, err)
	}
	return explainedStream{stream, c.gateway, m}, nil
}

func (c callerConn) prepare(ctx context.Context, method string) (context.Context, api.Method, error) {
	public := c.gateway.methods
	i, found := slices.BinarySearchFunc(public, method, func(m api.Method, path string) int { return strings.Compare(m.Path, path) })
	if !found {
		return nil, api.Method{}, reason.InternalRPC.Errorf("%s is not part of the public API", method)
	}
	headers := map[string][]string{}
	if c.token != "" {
		headers["authorization"] = []string{"Bearer " + c.token}
	}
	if c.comment != "" {
		headers[api.CommentHeader] = []string{url.PathEscape(c.comment)}
	}
	ctx, err := onBehalfOf(ctx, c.remote, func(name string) []string { return headers[name] })
	return ctx, public[i], err
}

type explainedStream struct {
	grpc.ClientStream
	gateway *Gateway
	method  api.Method
}

func (s explainedStream) RecvMsg(message any) error {
	err := s.ClientStream.RecvMsg(message)
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	return s.gateway.explain(s.method, err)
}
