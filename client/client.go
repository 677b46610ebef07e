// Package client lets a control plane guard its operations with Countersign.
//
// [Client.Do] is the usual way in: it checks a call, runs it if it is permitted,
// and reports how it ended. [Client.UnaryInterceptor], [Client.StreamInterceptor]
// and [Client.Middleware] do the same for a whole server.
//
// Only a permit comes back with a nil error, so code that stops on an error fails
// closed. The other three outcomes are a [*DeniedError], a [*ChallengeError] and a
// [*HeldError]. Any other error means that there was no decision.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
)

// Config says where Countersign is and how the control plane proves who it is.
type Config struct {
	// Addresses are the gRPC addresses, as HOST:PORT, of gateways or of
	// gatekeepers. Calls are spread over those that are up.
	Addresses []string
	// TrustAddresses are where answers to challenges go; Addresses if empty. If
	// those are gatekeepers, give the addresses of the trust service.
	TrustAddresses []string
	// CAFile holds the PEM certificates to trust; the system's if empty.
	CAFile string
	// APIKey is the key from "security client create".
	APIKey string
	// Certificate stands in for APIKey. It proves something only to the server
	// that ends the TLS connection, so Addresses must then be gatekeepers.
	Certificate *tls.Certificate
	// Log hears of failures that no caller is told about; [slog.Default] if nil.
	Log *slog.Logger
}

// A Client asks Countersign for decisions. It is safe for concurrent use.
type Client struct {
	conn, trust *grpc.ClientConn
	gatekeeper  gatekeeperv1.GatekeeperServiceClient
	requests    approvalv1.RequestServiceClient
	challenges  trustv1.ChallengeServiceClient
	apiKey      string
	log         *slog.Logger
}

// Dial returns a client. It connects on first use, and again after a break.
func Dial(config Config) (*Client, error) {
	apiKey := strings.TrimSpace(config.APIKey)
	if (apiKey == "") == (config.Certificate == nil) {
		return nil, errors.New("countersign: give either an API key or a client certificate")
	}
	conn, err := config.dial(config.Addresses)
	if err != nil {
		return nil, err
	}
	if len(config.TrustAddresses) == 0 {
		config.TrustAddresses = config.Addresses
	}
	trust, err := config.dial(config.TrustAddresses)
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &Client{
		conn:       conn,
		trust:      trust,
		gatekeeper: gatekeeperv1.NewGatekeeperServiceClient(conn),
		requests:   approvalv1.NewRequestServiceClient(conn),
		challenges: trustv1.NewChallengeServiceClient(trust),
		apiKey:     apiKey,
		log:        cmp.Or(config.Log, slog.Default()),
	}, nil
}

// Close ends the connections. Calls in progress fail.
func (c *Client) Close() error { return errors.Join(c.conn.Close(), c.trust.Close()) }

func (config Config) dial(servers []string) (*grpc.ClientConn, error) {
	addresses, err := resolverOf(servers)
	if err != nil {
		return nil, err
	}
	secure, err := config.tls()
	if err != nil {
		return nil, err
	}
	conn, err := grpc.NewClient(addresses.Scheme()+":///countersign",
		grpc.WithResolvers(addresses),
		grpc.WithTransportCredentials(credentials.NewTLS(secure)),
		grpc.WithDefaultServiceConfig(`{"loadBalancingConfig": [{"round_robin": {}}]}`),
		// gRPC's own back-off grows to two minutes, which would outlast an outage by as much.
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: firstPause, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
			MinConnectTimeout: attemptTimeout,
		}))
	if err != nil {
		return nil, fmt.Errorf("countersign: %w", err)
	}
	return conn, nil
}

func resolverOf(servers []string) (*manual.Resolver, error) {
	if len(servers) == 0 {
		return nil, errors.New("countersign: give at least one address")
	}
	var state resolver.State
	for _, address := range servers {
		if host, _, err := net.SplitHostPort(address); err != nil || host == "" || strings.Contains(address, "/") {
			return nil, fmt.Errorf("countersign: the address %q is not HOST:PORT", address)
		}
		// Each server's certificate is verified against its own name.
		state.Addresses = append(state.Addresses, resolver.Address{Addr: address, ServerName: address})
	}
	addresses := manual.NewBuilderWithScheme("countersign")
	addresses.InitialState(state)
	return addresses, nil
}

func (config Config) tls() (*tls.Config, error) {
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if config.Certificate != nil {
		// It is registered rather than issued, so it is sent whichever CAs the server names.
		secure.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return config.Certificate, nil }
	}
	if config.CAFile == "" {
		return secure, nil
	}
	pem, err := os.ReadFile(config.CAFile)
	if err != nil {
		return nil, fmt.Errorf("countersign: read the CA: %w", err)
	}
	secure.RootCAs = x509.NewCertPool()
	if !secure.RootCAs.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("countersign: %s holds no PEM certificate; use ca.pem from the server's data directory", config.CAFile)
	}
	return secure, nil
}

// bearing returns a context whose calls carry token, and none of the metadata
// that the control plane meant for its other peers.
func bearing(ctx context.Context, token string) context.Context {
	outgoing := metadata.MD{}
	if token != "" {
		outgoing.Set("authorization", "Bearer "+token)
	}
	return metadata.NewOutgoingContext(ctx, outgoing)
}
