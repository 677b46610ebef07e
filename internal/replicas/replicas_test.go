package replicas

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/countersign-io/countersign/internal/harness/relay"
	"github.com/countersign-io/countersign/internal/pki"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newTLS returns credentials for both ends. The certificate is good for loopback and replicas.test.
func newTLS(t *testing.T) credentials.TransportCredentials {
	ca, file := must(pki.NewAuthority()), filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(file, append(ca.Certificate, ca.Key...), 0o600); err != nil {
		t.Fatal(err)
	}
	pair := must(must(pki.LoadAuthority(file, file)).Issue([]string{"test"}, []string{"replicas.test"}))
	config := &tls.Config{RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{must(tls.X509KeyPair(pair.Certificate, pair.Key))}}
	config.RootCAs.AppendCertsFromPEM(ca.Certificate)
	return credentials.NewTLS(config)
}

func serve(t *testing.T, secure credentials.TransportCredentials, address string) (string, *health.Server) {
	listener, server, state := must(net.Listen("tcp", address)), grpc.NewServer(grpc.Creds(secure)), health.NewServer()
	state.SetServingStatus("test", grpc_health_v1.HealthCheckResponse_SERVING)
	grpc_health_v1.RegisterHealthServer(server, state)
	go server.Serve(listener) //nolint:errcheck // It ends with the test.
	t.Cleanup(server.Stop)
	return listener.Addr().String(), state
}

// settlesOn waits until twenty calls in a row have been answered by all of want and no other.
func settlesOn(t *testing.T, conn *grpc.ClientConn, want ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		answered := map[string]int{}
		for range 20 {
			var server peer.Peer
			if _, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{}, grpc.Peer(&server)); err == nil {
				answered[server.Addr.String()]++
			}
		}
		settled := true
		for _, address := range want {
			settled = settled && answered[address] == 20/len(want)
		}
		if settled {
			return
		}
	}
	t.Fatalf("calls did not settle on %s", want)
}

func TestSilentOrUnreadyReplicaIsLeftAndTakenBack(t *testing.T) {
	t.Parallel()
	secure := newTLS(t)
	steady, _ := serve(t, secure, "127.0.0.1:0")
	behind, state := serve(t, secure, "127.0.0.1:0")
	other := relay.Start(t, behind)
	// Without gRPC's keepalive, only the probe can end a call to the silent replica.
	conn := must(Dial(Config{Addresses: []string{steady, other.Addr}, TLS: secure, Service: "test"},
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: time.Hour})))
	defer conn.Close()
	settlesOn(t, conn, steady, other.Addr)

	other.Pause()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	_, first := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	_, second := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	if err := cmp.Or(first, second); status.Code(err) != codes.Unavailable {
		t.Errorf("the call to the silent replica ended with %v", err)
	}
	settlesOn(t, conn, steady)
	other.Resume()
	settlesOn(t, conn, steady, other.Addr)

	state.Shutdown()
	settlesOn(t, conn, steady)
	state.Resume()
	settlesOn(t, conn, steady, other.Addr)
}

func TestNameStandsForItsAddressesAsTheyChange(t *testing.T) {
	t.Parallel()
	secure := newTLS(t)
	first, _ := serve(t, secure, "127.0.0.1:0")
	_, port, _ := net.SplitHostPort(first)
	second, _ := serve(t, secure, "127.0.0.2:"+port)
	var lookups atomic.Int32
	conn := must(dial(Config{Addresses: []string{"replicas.test:" + port}, TLS: secure}, func(context.Context, string) ([]string, error) {
		if lookups.Add(1) == 1 {
			return []string{"127.0.0.1"}, nil
		}
		return []string{"127.0.0.1", "127.0.0.2"}, nil
	}))
	defer conn.Close()
	settlesOn(t, conn, first, second)
}
