package daemon

import (
	"crypto/tls"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/countersign-io/countersign/internal/pki"
)

// DialGateways returns a connection for a caller that has no certificate, such as an agent.
// It trusts the CAs in caFile, or without one the system's.
func DialGateways(addresses []string, caFile string) (*grpc.ClientConn, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		var err error
		if config.RootCAs, err = pki.LoadRoots(caFile); err != nil {
			return nil, err
		}
	}
	return dialReplicas("addr", "gateway", addresses, credentials.NewTLS(config), func(address string) string {
		host, _, _ := net.SplitHostPort(address)
		return host
	})
}
