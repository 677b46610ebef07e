package client

import (
	"context"
	"errors"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// A DescribeRPC says which call an RPC amounts to. The method is its full name.
// The request is nil for a stream, which is checked once, as it opens.
//
// An error other than [ErrUnguarded] refuses the RPC and is shown to its caller.
type DescribeRPC func(ctx context.Context, method string, request any) (Call, error)

// UnaryInterceptor runs each handler under [Client.Do]. A denial is
// PERMISSION_DENIED, a hold or a challenge FAILED_PRECONDITION, and no decision
// UNAVAILABLE; an ErrorInfo has the fields of a [Refusal]. Handlers may return
// errors marked [WithoutEffect].
//
// It does not see streams: install [Client.StreamInterceptor] as well.
func (c *Client) UnaryInterceptor(describe DescribeRPC) grpc.UnaryServerInterceptor {
	return func(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
		var response any
		err := c.guardRPC(ctx, describe, info.FullMethod, request, func() (err error) {
			response, err = handler(ctx, request)
			return err
		})
		return response, err
	}
}

// StreamInterceptor is [Client.UnaryInterceptor] for streams.
func (c *Client) StreamInterceptor(describe DescribeRPC) grpc.StreamServerInterceptor {
	return func(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
		return c.guardRPC(stream.Context(), describe, info.FullMethod, nil, func() error { return handler(server, stream) })
	}
}

func (c *Client) guardRPC(ctx context.Context, describe DescribeRPC, method string, request any, handle func() error) error {
	call, err := describe(ctx, method, request)
	if errors.Is(err, ErrUnguarded) {
		return handle()
	} else if _, isStatus := status.FromError(err); !isStatus {
		return invalid(err.Error()).status()
	} else if err != nil {
		return err
	}
	if codes := metadata.ValueFromIncomingContext(ctx, CodeHeader); len(codes) == 1 {
		call.Subject = call.Subject.WithCode(codes[0])
	}
	var ran bool
	err = c.Do(ctx, call, func(context.Context) error {
		ran = true
		return handle()
	})
	if !ran {
		return c.refuse(ctx, err).status()
	}
	if marked, ok := err.(*effectless); ok { //nolint:errorlint // gRPC rewords a wrapped status, so only our own wrapper comes off.
		return marked.error
	}
	return err
}
