package replicas

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/balancer"
	"google.golang.org/grpc/balancer/roundrobin"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/resolver"
)

const (
	balancerName = "countersign_probed_round_robin"
	// A silent replica is left within the sum of these two.
	probeInterval = time.Second
	probeTimeout  = 2 * time.Second
)

func init() { balancer.Register(builder{}) } //nolint:gochecknoinits // gRPC takes a balancer in no other way.

type builder struct{}

// Name implements balancer.Builder.
func (builder) Name() string { return balancerName }

// Build implements balancer.Builder.
func (builder) Build(cc balancer.ClientConn, options balancer.BuildOptions) balancer.Balancer {
	p := &prober{ClientConn: cc}
	return probed{balancer.Get(roundrobin.Name).Build(p, options), p}
}

// probed is gRPC's round robin, with a prober between it and its connections.
type probed struct {
	balancer.Balancer
	prober *prober
}

// UpdateClientConnState implements balancer.Balancer.
func (b probed) UpdateClientConnState(state balancer.ClientConnState) error {
	b.prober.hasChoice.Store(len(state.ResolverState.Endpoints) > 1)
	return b.Balancer.UpdateClientConnState(state)
}

type prober struct {
	balancer.ClientConn
	// hasChoice is false for a lone replica, which is better waited for than left.
	hasChoice atomic.Bool
}

// NewSubConn implements balancer.ClientConn.
func (p *prober) NewSubConn(addresses []resolver.Address, options balancer.NewSubConnOptions) (conn balancer.SubConn, err error) {
	listener := options.StateListener
	options.StateListener = func(state balancer.SubConnState) {
		if state.ConnectivityState == connectivity.Ready {
			conn.GetOrBuildProducer(p) // gRPC stops it when the state changes again.
		}
		listener(state)
	}
	conn, err = p.ClientConn.NewSubConn(addresses, options) //nolint:staticcheck // Only passing several addresses is deprecated.
	return conn, err
}

// Build implements balancer.ProducerBuilder: it starts to probe one connection.
func (p *prober) Build(conn any) (balancer.Producer, func()) {
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(probeInterval):
			}
			if conn, ok := conn.(grpc.ClientConnInterface); ok && p.hasChoice.Load() {
				probe(ctx, conn)
			}
		}
	}()
	return p, stop
}

// probe cuts a connection that gives no answer at all. Its calls then fail as
// UNAVAILABLE, and it gets no others until a new handshake has succeeded.
func probe(ctx context.Context, conn grpc.ClientConnInterface) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	call, err := conn.NewStream(ctx, &grpc.StreamDesc{}, grpc_health_v1.Health_Check_FullMethodName)
	if err != nil {
		return
	}
	_ = call.SendMsg(&grpc_health_v1.HealthCheckRequest{}) // RecvMsg has the outcome.
	if call.RecvMsg(&grpc_health_v1.HealthCheckResponse{}) == nil || !errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return
	}
	if server, ok := peer.FromContext(call.Context()); ok {
		if info, ok := server.AuthInfo.(cuttable); ok {
			_ = info.raw.Close() // It may be closed already.
		}
	}
}

// cuttableCredentials let a probe reach its network connection: gRPC itself would wait for the calls on it.
type cuttableCredentials struct {
	credentials.TransportCredentials
}

type cuttable struct {
	credentials.TLSInfo
	raw net.Conn
}

// ClientHandshake implements credentials.TransportCredentials.
func (c cuttableCredentials) ClientHandshake(ctx context.Context, name string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, auth, err := c.TransportCredentials.ClientHandshake(ctx, name, raw)
	if info, ok := auth.(credentials.TLSInfo); ok {
		auth = cuttable{info, raw}
	}
	return conn, auth, err
}

// Clone implements credentials.TransportCredentials.
func (c cuttableCredentials) Clone() credentials.TransportCredentials {
	return cuttableCredentials{c.TransportCredentials.Clone()}
}
