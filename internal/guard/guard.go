// Package guard is the one checkpoint in front of every RPC.
//
// For each call it does, in this order: refuse an RPC without a declaration;
// admit an internal RPC only from its services; validate the request; and for
// an operation, ask the gatekeeper, run the handler and report the result.
// Countersign's own administration is so guarded exactly as a storage operation is.
//
// The handler of an operation that changes something must call Commit, and must
// have no effect before it: a call that would be held is first rehearsed up to
// its Commit, so that nobody is asked to approve what is bound to fail.
package guard

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"strings"

	"buf.build/go/protovalidate"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// infrastructure lists gRPC's own services, which are open and carry no declaration.
var infrastructure = []string{"grpc.health.v1.Health", "grpc.reflection.v1.ServerReflection", "grpc.reflection.v1alpha.ServerReflection"}

// Config is what a Guard needs.
type Config struct {
	Store *store.Store
	// Gatekeepers holds, for each service on the server, a client that presents that service's certificate.
	Gatekeepers map[string]gatekeeperv1.InternalServiceClient
	Log         *slog.Logger
}

// A Guard intercepts the RPCs of one gRPC server.
type Guard struct {
	Config
	methods   map[string]api.Method
	validator protovalidate.Validator
	// crowded is held by calls that have lost a race, so that they do not also race each other.
	crowded chan struct{}
}

// New returns a Guard. It fails if any RPC of the API is not properly declared.
func New(c Config) (*Guard, error) {
	methods, err := api.Methods()
	if err != nil {
		return nil, err
	}
	validator, err := protovalidate.New(protovalidate.WithFailFast())
	if err != nil {
		return nil, err
	}
	g := &Guard{Config: c, methods: map[string]api.Method{}, validator: validator, crowded: make(chan struct{}, 1)}
	for _, m := range methods {
		g.methods[m.Path] = m
	}
	return g, nil
}

// ServerOptions puts the guard in front of a server.
func (g *Guard) ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{grpc.ChainUnaryInterceptor(g.unary), grpc.ChainStreamInterceptor(g.stream)}
}

// Verify fails if the server has an RPC without a declaration. Call it before serving.
func (g *Guard) Verify(server *grpc.Server) error {
	for service, info := range server.GetServiceInfo() {
		for _, method := range info.Methods {
			path := "/" + service + "/" + method.Name
			if _, declared := g.methods[path]; !declared && !isInfrastructure(path) {
				return fmt.Errorf("%s has no declaration", path)
			}
		}
	}
	return nil
}

func isInfrastructure(path string) bool {
	service, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	return slices.Contains(infrastructure, service)
}

func (g *Guard) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (response any, err error) {
	if isInfrastructure(info.FullMethod) {
		return handler(ctx, request)
	}
	defer func() { err = g.present(ctx, info.FullMethod, err, recover()) }()
	m, err := g.admit(ctx, info.FullMethod)
	if err != nil {
		return nil, err
	}
	message, _ := request.(proto.Message)
	if err := g.validate(message); err != nil {
		return nil, err
	}
	if m.Operation == nil {
		return handler(ctx, request)
	}
	ctx, cancel := context.WithTimeout(ctx, operationTimeout)
	defer cancel()
	err = g.operate(ctx, m, message, func(ctx context.Context, request proto.Message) (err error) {
		response, err = handler(ctx, request)
		return err
	})
	return response, err
}

func (g *Guard) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	if isInfrastructure(info.FullMethod) {
		return handler(server, stream)
	}
	defer func() { err = g.present(stream.Context(), info.FullMethod, err, recover()) }()
	m, err := g.admit(stream.Context(), info.FullMethod)
	if err != nil {
		return err
	}
	stream = validatingStream{stream, g}
	if m.Operation == nil {
		return handler(server, stream)
	}
	request := m.NewRequest()
	if err := stream.RecvMsg(request); err != nil {
		return err
	}
	return g.operate(stream.Context(), m, request, func(ctx context.Context, request proto.Message) error {
		return handler(server, operationStream{stream, ctx, request})
	})
}

// admit returns the RPC's declaration, if the peer may call it at all.
func (g *Guard) admit(ctx context.Context, path string) (api.Method, error) {
	m, declared := g.methods[path]
	switch {
	case !declared:
		return m, reason.NotFound.Errorf("there is no RPC %.200q", path)
	case len(m.Internal) > 0 && !slices.Contains(m.Internal, pki.PeerService(ctx)):
		return m, reason.InternalRPC.Errorf("%s is only for Countersign's own services", path)
	}
	return m, nil
}

// present turns what a handler returned or panicked with into what the caller may see.
func (g *Guard) present(ctx context.Context, path string, err error, panicked any) error {
	if panicked != nil {
		err = fmt.Errorf("panic: %v\n%s", panicked, debug.Stack())
	}
	if err == nil {
		return nil
	}
	shown, fault := explain(err)
	if fault {
		g.Log.ErrorContext(ctx, "an RPC failed", "rpc", path, "error", err)
	}
	return shown
}
