package replicas

import (
	"cmp"
	"context"
	"net"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/resolver"
)

const (
	scheme = "replicas"
	// A name is looked up at this interval, and after lookupPause if a connection has failed.
	lookupInterval = 5 * time.Second
	lookupPause    = time.Second
	lookupTimeout  = 2 * time.Second
)

type lookupFunc func(ctx context.Context, host string) ([]string, error)

// names resolves a list of addresses. gRPC's own DNS resolver takes only one,
// and would not notice a new replica while the old ones are well.
type names struct {
	config Config
	lookup lookupFunc
}

// Scheme implements resolver.Builder.
func (names) Scheme() string { return scheme }

// Build implements resolver.Builder.
func (n names) Build(_ resolver.Target, cc resolver.ClientConn, _ resolver.BuildOptions) (resolver.Resolver, error) {
	ctx, cancel := context.WithCancel(context.Background())
	r := &resolution{names: n, cc: cc, stop: cancel, asked: make(chan struct{}, 1), found: make([][]string, len(n.config.Addresses))}
	go r.follow(ctx)
	return r, nil
}

type resolution struct {
	names
	cc    resolver.ClientConn
	stop  context.CancelFunc
	asked chan struct{}

	mu sync.Mutex
	// found holds the hosts behind each of the configured addresses.
	found [][]string
}

// Close implements resolver.Resolver.
func (r *resolution) Close() { r.stop() }

// ResolveNow implements resolver.Resolver.
func (r *resolution) ResolveNow(resolver.ResolveNowOptions) {
	select {
	case r.asked <- struct{}{}:
	default:
	}
}

func (r *resolution) follow(ctx context.Context) {
	for ctx.Err() == nil {
		var lookups sync.WaitGroup
		for i := range r.config.Addresses {
			lookups.Go(func() { r.refresh(ctx, i) })
		}
		lookups.Wait()
		time.Sleep(lookupPause)
		select {
		case <-ctx.Done():
		case <-r.asked:
		case <-time.After(lookupInterval - lookupPause):
		}
	}
}

// refresh keeps a name's last addresses while DNS fails. A name that never had
// any is dialled as it is, which reports the failure, or lets a proxy resolve it.
func (r *resolution) refresh(ctx context.Context, i int) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	host, _, _ := net.SplitHostPort(r.config.Addresses[i])
	hosts, err := r.lookup(ctx, host)
	slices.Sort(hosts)

	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil && r.found[i] == nil {
		hosts, err = []string{host}, nil
	}
	if err == nil && !slices.Equal(hosts, r.found[i]) {
		r.found[i] = hosts
		_ = r.cc.UpdateState(r.state()) // The balancer refuses only an empty list.
	}
}

func (r *resolution) state() (state resolver.State) {
	for i, address := range r.config.Addresses {
		_, port, _ := net.SplitHostPort(address)
		for _, host := range r.found[i] {
			replica := resolver.Address{Addr: net.JoinHostPort(host, port), ServerName: cmp.Or(r.config.ServerName, address)}
			state.Endpoints = append(state.Endpoints, resolver.Endpoint{Addresses: []resolver.Address{replica}})
		}
	}
	return state
}
