package daemon

import (
	"crypto/x509"
	"fmt"
	"net"
	"path/filepath"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"

	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/services/gateway"
)

const (
	// maxMessageBytes leaves room for an internal call to wrap the largest public request.
	maxMessageBytes = 2 * gateway.MaxRequestBytes
	// maxResponseBytes holds a full page of large items.
	maxResponseBytes = 64 << 20
)

// A credential is what a service proves itself with, and whom it trusts.
type credential struct {
	pair  *pki.KeyPair
	roots *x509.CertPool
}

func loadCredential(caFile, dir string) (credential, error) {
	roots, err := pki.LoadRoots(caFile)
	if err != nil {
		return credential{}, err
	}
	pair, err := pki.LoadKeyPair(filepath.Join(dir, certFile), filepath.Join(dir, keyFile))
	return credential{pair, roots}, err
}

// loadServiceCredential also makes sure that others will take its holder for service.
func loadServiceCredential(caFile, dir, service string) (credential, error) {
	c, err := loadCredential(caFile, dir)
	if err != nil {
		return c, fmt.Errorf("%w; --data-dir must hold what `countersignd init` wrote for %s", err, service)
	}
	named, err := c.pair.Service(c.roots)
	if err == nil && named != service {
		err = fmt.Errorf("the certificate in %s is for %s, not %s; give each service its own directory", dir, named, service)
	}
	return c, err
}

func (c credential) serverOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.Creds(pki.ServerCredentials(c.pair, c.roots)),
		grpc.ConnectionTimeout(10 * time.Second),
		grpc.MaxRecvMsgSize(maxMessageBytes),
		grpc.MaxHeaderListSize(64 << 10),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: time.Minute, Timeout: 20 * time.Second}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
	}
}

// dial returns a connection that takes turns among the replicas of service. It
// does not wait for them, so services can start in any order.
func (c credential) dial(service string, addresses []string) (*grpc.ClientConn, error) {
	name := func(string) string { return pki.ServiceHost(service) }
	return dialReplicas(service+"-addr", service, addresses, pki.ClientCredentials(c.pair, c.roots, service), name)
}

// dialReplicas expects at each address a certificate for name(address).
func dialReplicas(flag, service string, addresses []string, tls credentials.TransportCredentials, name func(string) string) (*grpc.ClientConn, error) {
	if len(addresses) == 0 {
		return nil, fmt.Errorf("say where the %s service listens with --%s HOST:PORT", service, flag)
	}
	var state resolver.State
	for _, address := range addresses {
		if _, port, err := net.SplitHostPort(address); err != nil || port == "" {
			return nil, fmt.Errorf("--%s: %q is not HOST:PORT", flag, address)
		}
		state.Endpoints = append(state.Endpoints, resolver.Endpoint{Addresses: []resolver.Address{{Addr: address, ServerName: name(address)}}})
	}
	replicas := manual.NewBuilderWithScheme("replicas")
	replicas.InitialState(state)
	return grpc.NewClient("replicas:///"+pki.ServiceHost(service),
		grpc.WithResolvers(replicas),
		grpc.WithNoProxy(),
		grpc.WithTransportCredentials(tls),
		grpc.WithDefaultServiceConfig(`{"loadBalancingConfig": [{"round_robin": {}}]}`),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxResponseBytes)),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 5 * time.Second, PermitWithoutStream: true}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
			MinConnectTimeout: 5 * time.Second,
		}),
	)
}

func listen(flag, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another --%s", err, flag)
	}
	return listener, nil
}

// reachable returns an address at which this host reaches listener, under a name that its certificates carry.
func reachable(listener net.Listener) string {
	address, ok := listener.Addr().(*net.TCPAddr)
	if ok && address.IP.IsUnspecified() {
		return fmt.Sprintf("127.0.0.1:%d", address.Port)
	}
	return listener.Addr().String()
}
