package gateway

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// A frame carries any message without reading it: Empty knows no field, and protobuf keeps unknown ones.
type frame = emptypb.Empty

// Register makes a gRPC server forward the public RPCs, and list them in
// reflection. Internal RPCs are not registered, so they cannot be reached through it.
func (g *Gateway) Register(registrar grpc.ServiceRegistrar) {
	services := map[string]*grpc.ServiceDesc{}
	for _, m := range g.methods {
		name := string(m.Descriptor.Parent().FullName())
		if services[name] == nil {
			services[name] = &grpc.ServiceDesc{ServiceName: name, Metadata: m.Descriptor.ParentFile().Path()}
		}
		// On the wire every kind of RPC is a two-way stream. The backend enforces the kind.
		services[name].Streams = append(services[name].Streams, grpc.StreamDesc{
			StreamName:    string(m.Descriptor.Name()),
			ClientStreams: true,
			ServerStreams: true,
			Handler:       func(_ any, caller grpc.ServerStream) error { return g.forward(m, caller) },
		})
	}
	for _, service := range services {
		registrar.RegisterService(service, nil)
	}
}

func (g *Gateway) forward(m api.Method, caller grpc.ServerStream) error {
	ctx, cancel := context.WithCancelCause(caller.Context())
	defer cancel(nil)
	from, ok := peer.FromContext(ctx)
	if !ok {
		return g.explain(m, errors.New("the call has no peer"))
	}
	incoming, _ := metadata.FromIncomingContext(ctx)
	outgoing, err := onBehalfOf(ctx, from.Addr.String(), incoming.Get)
	if err != nil {
		return err
	}
	backend, err := g.backends[m.Service].NewStream(outgoing, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, m.Path)
	if err != nil {
		return g.explain(m, err)
	}
	go func() {
		if err := forwardRequests(caller, backend); err != nil {
			cancel(err)
		}
	}()
	for {
		response := new(frame)
		switch err := backend.RecvMsg(response); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil && reason.From(context.Cause(ctx)) != nil:
			return context.Cause(ctx)
		case err != nil:
			return g.explain(m, err)
		}
		if err := caller.SendMsg(response); err != nil {
			return err
		}
	}
}

func forwardRequests(caller grpc.ServerStream, backend grpc.ClientStream) error {
	for {
		request := new(frame)
		switch err := caller.RecvMsg(request); {
		case errors.Is(err, io.EOF):
			return backend.CloseSend()
		case err != nil:
			return err
		case proto.Size(request) > MaxRequestBytes:
			return TooLarge()
		}
		switch err := backend.SendMsg(request); {
		case errors.Is(err, io.EOF):
			return nil // The backend has answered, and RecvMsg has its status.
		case err != nil:
			return err
		}
	}
}
