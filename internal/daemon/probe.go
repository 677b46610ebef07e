package daemon

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"path/filepath"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/pki"
)

const probeTimeout = 3 * time.Second

// DefaultAddr lets the five services find each other on one host without flags.
func DefaultAddr(service string) string {
	return "127.0.0.1:" + map[string]string{
		api.Gateway: "7443", api.Gatekeeper: "7444", api.Identity: "7445", api.Approval: "7446", api.Trust: "7447",
	}[service]
}

// Probe returns nil if the server that runs on dir and listens on address is
// ready. The directory tells which service that is, and so its default address.
func Probe(ctx context.Context, dir, address string) error {
	if dir == "" {
		return errNoDataDir
	}
	ca := filepath.Join(dir, caFile)
	if !missing(filepath.Join(dir, serverDir)) {
		dir = filepath.Join(dir, api.Gateway)
	}
	own, err := loadCredential(ca, dir)
	if err != nil {
		return fmt.Errorf("%w; give the --data-dir that the server has", err)
	}
	service, err := own.pair.Service(own.roots)
	if err != nil {
		return err
	}
	host, port, err := net.SplitHostPort(cmp.Or(address, DefaultAddr(service)))
	if err != nil {
		return fmt.Errorf("--grpc-addr: %w", err)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	address = net.JoinHostPort(host, port)
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithNoProxy(),
		grpc.WithTransportCredentials(pki.ClientCredentials(own.pair, own.roots, service)))
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	answer, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	if err != nil {
		return fmt.Errorf("no answer from %s at %s: %s", service, address, status.Convert(err).Message())
	}
	if answer.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		return fmt.Errorf("%s at %s is not ready; its log says why", service, address)
	}
	return nil
}
