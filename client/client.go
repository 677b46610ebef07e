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
	"os"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/pemfile"
	"github.com/countersign-io/countersign/internal/replicas"
)

// Config says where Countersign is and how the control plane proves who it is.
type Config struct {
	// Addresses are the gRPC addresses, as HOST:PORT, of gateways or of
	// gatekeepers. A name stands for all of its addresses. Calls are spread over
	// the servers that are ready, and one that falls silent is left within three seconds.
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
	conn, err := config.dial(config.Addresses, gatekeeperv1.GatekeeperService_ServiceDesc.ServiceName)
	if err != nil {
		return nil, err
	}
	if len(config.TrustAddresses) == 0 {
		config.TrustAddresses = config.Addresses
	}
	trust, err := config.dial(config.TrustAddresses, trustv1.ChallengeService_ServiceDesc.ServiceName)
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

// dial returns a connection to those of the servers that can answer for service.
func (config Config) dial(servers []string, service string) (*grpc.ClientConn, error) {
	secure, err := config.tls()
	if err != nil {
		return nil, err
	}
	conn, err := replicas.Dial(replicas.Config{Addresses: servers, TLS: credentials.NewTLS(secure), Service: service})
	if err != nil {
		return nil, fmt.Errorf("countersign: %w", err)
	}
	return conn, nil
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
	if err := pemfile.AddRoots(secure.RootCAs, pem); err != nil {
		return nil, fmt.Errorf("countersign: %s: %w; use ca.pem from the server's data directory", config.CAFile, err)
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
