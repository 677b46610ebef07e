package daemon

import (
	"context"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway"
)

const (
	// longestCall is the deadline of a call that comes without one.
	longestCall = 3 * time.Minute
	// answerMargin is the most of a caller's time that is kept for the way back.
	answerMargin = 250 * time.Millisecond
)

// bound gives a call a deadline that ends a little before its caller's, so that
// the caller hears what was unavailable instead of timing out.
func bound(ctx context.Context) (context.Context, context.CancelFunc) {
	left := longestCall
	if deadline, ok := ctx.Deadline(); ok {
		left = min(left, time.Until(deadline))
	}
	return context.WithTimeout(ctx, left-min(left/5, answerMargin))
}

// A gate admits public calls. It lets a server finish them before it stops,
// which gRPC's own graceful stop cannot: that also refuses the internal calls
// that they still have to make to the same server.
type gate struct {
	public map[string]api.Method
	// calls is held for reading by each public call, and for writing, for good, by drain.
	calls   sync.RWMutex
	closing context.Context
	close   context.CancelFunc
}

func newGate() (*gate, error) {
	methods, err := api.Methods()
	if err != nil {
		return nil, err
	}
	g := &gate{public: map[string]api.Method{}}
	g.closing, g.close = context.WithCancel(context.Background())
	for _, m := range methods {
		if len(m.Internal) == 0 {
			g.public[m.Path] = m
		}
	}
	return g, nil
}

func errStopping() error {
	return reason.Unavailable.Errorf("the server is stopping; try again")
}

func (g *gate) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	ctx, cancel := bound(ctx)
	defer cancel()
	if _, public := g.public[info.FullMethod]; !public {
		return handler(ctx, request)
	}
	if message, ok := request.(proto.Message); ok && proto.Size(message) > gateway.MaxRequestBytes {
		return nil, gateway.TooLarge()
	}
	if !g.calls.TryRLock() {
		return nil, errStopping()
	}
	defer g.calls.RUnlock()
	return handler(ctx, request)
}

func (g *gate) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	m, public := g.public[info.FullMethod]
	if public {
		if !g.calls.TryRLock() {
			return errStopping()
		}
		defer g.calls.RUnlock()
		if !m.Descriptor.IsStreamingServer() { // A unary call that the gateway forwards.
			ctx, cancel := bound(stream.Context())
			defer cancel()
			return handler(server, streamWithContext{stream, ctx})
		}
	}
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	defer context.AfterFunc(g.closing, cancel)()
	err := handler(server, streamWithContext{stream, ctx})
	if g.closing.Err() != nil {
		return errStopping()
	}
	return err
}

// drain ends the streams, refuses new public calls and waits for those under way.
func (g *gate) drain() {
	g.close()
	g.calls.Lock()
}

type streamWithContext struct {
	grpc.ServerStream
	ctx context.Context
}

func (s streamWithContext) Context() context.Context { return s.ctx }
