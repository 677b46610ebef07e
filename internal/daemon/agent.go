package daemon

import (
	"crypto/tls"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/replicas"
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
	return dialReplicas("addr", replicas.Config{
		Addresses: addresses, TLS: credentials.NewTLS(config), Service: identityv1.NodeService_ServiceDesc.ServiceName,
	})
}
