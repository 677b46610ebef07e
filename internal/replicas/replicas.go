// Package replicas spreads gRPC calls over the servers that can answer them.
//
// A server is left in three ways. One that has died breaks its connection. One
// that is stopping or has lost its store says so in gRPC's health service. One
// that is paused or cut off says nothing, and gRPC's keepalive waits ten seconds
// before it even asks; so each connection is probed, and cut when it falls silent.
package replicas

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	_ "google.golang.org/grpc/health" // Makes clients obey healthCheckConfig.
	"google.golang.org/grpc/keepalive"
)

// Config says where the replicas are.
type Config struct {
	// Addresses are HOST:PORT. A name stands for all of its addresses, which may change.
	Addresses []string
	TLS       credentials.TransportCredentials
	// ServerName is the name in every replica's certificate; if empty, each has its HOST.
	ServerName string
	// Service is the gRPC service that a replica must report as serving. If empty, none is asked about.
	Service string
}

// Dial returns a connection that takes turns among the replicas. It does not wait for them.
func Dial(config Config, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	if err := CheckAddresses(config.Addresses); err != nil {
		return nil, err
	}
	return dial(config, net.DefaultResolver.LookupHost, options...)
}

// CheckAddresses reports why addresses cannot be dialled, if so.
func CheckAddresses(addresses []string) error {
	if len(addresses) == 0 {
		return errors.New("give at least one address")
	}
	for _, address := range addresses {
		if _, port, err := net.SplitHostPort(address); err != nil || port == "" || strings.Contains(address, "/") {
			return fmt.Errorf("the address %q is not HOST:PORT", address)
		}
	}
	return nil
}

func dial(config Config, lookup lookupFunc, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	policy := fmt.Sprintf(`"loadBalancingConfig": [{%q: {}}]`, balancerName)
	if config.Service != "" {
		policy += fmt.Sprintf(`, "healthCheckConfig": {"serviceName": %q}`, config.Service)
	}
	authority := config.ServerName
	if authority == "" {
		authority = config.Addresses[0]
	}
	return grpc.NewClient(scheme+":///"+authority, append([]grpc.DialOption{
		grpc.WithResolvers(names{config, lookup}),
		grpc.WithTransportCredentials(cuttableCredentials{config.TLS}),
		grpc.WithDefaultServiceConfig("{" + policy + "}"),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 5 * time.Second, PermitWithoutStream: true}),
		Reconnect(),
	}, options...)...)
}

// Reconnect replaces gRPC's own back-off, which grows to two minutes and would outlast an outage by as much.
func Reconnect() grpc.DialOption {
	return grpc.WithConnectParams(grpc.ConnectParams{
		Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
		MinConnectTimeout: 5 * time.Second,
	})
}
