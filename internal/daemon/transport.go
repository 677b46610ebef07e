package daemon

import (
	"crypto/x509"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/replicas"
	"github.com/countersign-io/countersign/services/gateway"
)

const (
	// maxMessageBytes leaves room for an internal call to wrap the largest public request.
	maxMessageBytes = 2 * gateway.MaxRequestBytes
	// maxResponseBytes holds a full page of large items.
	maxResponseBytes = 64 << 20
	maxHeaderBytes   = 64 << 10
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

func (c credential) serverOptions(limits ConnectionLimits) []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.Creds(pki.ServerCredentials(c.pair, c.roots)),
		grpc.ConnectionTimeout(limits.Opening),
		grpc.MaxRecvMsgSize(maxMessageBytes),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: limits.Idle, Time: time.Minute, Timeout: 20 * time.Second}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
	}
}

// dial returns a connection that takes turns among the replicas of service. It
// does not wait for them, so services can start in any order.
func (d *Daemon) dial(c credential, service string, addresses []string) (*grpc.ClientConn, error) {
	config := replicas.Config{
		Addresses: addresses, TLS: pki.ClientCredentials(c.pair, c.roots, service), ServerName: pki.ServiceHost(service), Service: healthService,
	}
	if slices.Equal(addresses, []string{d.GRPCAddr}) {
		config.Service = "" // A server that is stopping must still reach itself, to finish its calls.
	}
	return dialReplicas(service+"-addr", config, d.telemetry.DialOptions()...)
}

func dialReplicas(flag string, config replicas.Config, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	conn, err := replicas.Dial(config, append(options, grpc.WithNoProxy(), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxResponseBytes)))...)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return conn, nil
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
