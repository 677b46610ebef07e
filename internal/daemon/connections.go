package daemon

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/tap"

	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/reason"
)

// ConnectionLimits bound what a caller can tie up. A zero field has its default.
type ConnectionLimits struct {
	// Opening is the time for a TLS handshake, and for the headers of an HTTP request.
	Opening time.Duration
	// Request is the time for a request to arrive whole.
	Request time.Duration
	// Idle is how long a connection stays open without a call.
	Idle time.Duration
	// Calls is how many calls one connection may have open.
	Calls int
}

func (l ConnectionLimits) withDefaults() ConnectionLimits {
	return ConnectionLimits{
		Opening: cmp.Or(l.Opening, 10*time.Second), Request: cmp.Or(l.Request, 30*time.Second),
		Idle: cmp.Or(l.Idle, 2*time.Minute), Calls: cmp.Or(l.Calls, 1000),
	}
}

func (l ConnectionLimits) applyTo(web *http.Server) {
	web.ReadHeaderTimeout, web.ReadTimeout, web.IdleTimeout, web.MaxHeaderBytes = l.Opening, l.Request, l.Idle, maxHeaderBytes
}

// A door holds gRPC calls to the limits before gRPC has read their requests, which no interceptor can.
type door struct {
	limits ConnectionLimits

	mu sync.Mutex
	// open counts the calls of each connection that has any.
	open map[*peer.Peer]int
}

func (l ConnectionLimits) door() []grpc.ServerOption {
	d := &door{limits: l, open: map[*peer.Peer]int{}}
	return []grpc.ServerOption{grpc.InTapHandle(d.admit), grpc.ChainUnaryInterceptor(d.unary), grpc.ChainStreamInterceptor(d.stream)}
}

func (d *door) admit(ctx context.Context, _ *tap.Info) (context.Context, error) {
	connection, _ := peer.FromContext(ctx)
	// A service carries all its callers on one connection. With HTTP/2's own limit, which
	// knows no exceptions, one caller's streams could fill that and shut out the others.
	counted := pki.PeerService(ctx) == ""
	if counted && !d.enter(connection) {
		return nil, reason.LimitReached.Errorf("a connection may have %d calls open; end one, or use another connection", d.limits.Calls)
	}
	call, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(d.limits.Request, func() { cancel(errLate) })
	a := &awaited{Context: call, timer: timer, finish: func() {}}
	if counted {
		stop := context.AfterFunc(ctx, func() {
			timer.Stop()
			d.leave(connection)
		})
		a.finish = func() {
			if stop() {
				d.leave(connection)
			}
		}
	}
	return a, nil
}

func (d *door) enter(connection *peer.Peer) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.open[connection] >= d.limits.Calls {
		return false
	}
	d.open[connection]++
	return true
}

func (d *door) leave(connection *peer.Peer) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.open[connection]--; d.open[connection] == 0 {
		delete(d.open, connection)
	}
}

func (d *door) unary(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	call := awaitedOf(ctx)
	call.timer.Stop()
	defer call.finish()
	return handler(ctx, request)
}

func (d *door) stream(server any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	timer := awaitedOf(stream.Context()).timer
	timer.Stop()
	return handler(server, timedStream{stream, timer, d.limits.Request})
}

// A timedStream bounds each wait for a request.
type timedStream struct {
	grpc.ServerStream
	timer *time.Timer
	limit time.Duration
}

func (s timedStream) RecvMsg(m any) error {
	s.timer.Reset(s.limit)
	defer s.timer.Stop()
	err := s.ServerStream.RecvMsg(m)
	if err != nil && errors.Is(context.Cause(s.Context()), errLate) {
		return errLate
	}
	return err
}

var errLate = reason.InvalidArgument.Errorf("the request did not arrive whole and in time; send it again")

// awaited is the context of a call. It ends if its timer runs out, which runs only while a request is awaited.
type awaited struct {
	context.Context
	timer *time.Timer
	// finish stops counting a call before its context ends, which spares a goroutine.
	finish func()
}

type awaitedKey struct{}

func (a *awaited) Value(key any) any {
	if key == (awaitedKey{}) {
		return a
	}
	return a.Context.Value(key)
}

// Err makes gRPC report a late request as late, and not as cancelled.
func (a *awaited) Err() error {
	err := a.Context.Err()
	if err != nil && errors.Is(context.Cause(a.Context), errLate) {
		return context.DeadlineExceeded
	}
	return err
}

func awaitedOf(ctx context.Context) *awaited {
	call, _ := ctx.Value(awaitedKey{}).(*awaited)
	return call
}
