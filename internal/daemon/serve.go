package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/services/gateway"
)

// grace is how long calls under way may delay a shutdown. Containers are killed after ten seconds.
const grace = 8 * time.Second

type listeners struct{ grpc, http net.Listener }

func (d *Daemon) listen(withHTTP bool) (l listeners, err error) {
	if l.grpc, err = listen("grpc-addr", d.config.GRPCAddr); err != nil {
		return l, err
	}
	d.closeOnStop(l.grpc)
	d.GRPCAddr = reachable(l.grpc)
	if !withHTTP {
		return l, nil
	}
	if l.http, err = listen("http-addr", d.config.HTTPAddr); err != nil {
		return l, err
	}
	d.closeOnStop(l.http)
	d.HTTPAddr = reachable(l.http)
	return l, nil
}

// A server is a gRPC server with TLS, health and reflection.
type server struct {
	*grpc.Server
	gate     *gate
	health   *health.Server
	stopping atomic.Bool
}

// newServer puts the door first, then telemetry and the gate, and any interceptors among options behind it.
func (d *Daemon) newServer(c credential, options ...grpc.ServerOption) (*server, error) {
	g, err := newGate()
	if err != nil {
		return nil, err
	}
	gated := []grpc.ServerOption{grpc.ChainUnaryInterceptor(g.unary), grpc.ChainStreamInterceptor(g.stream)}
	s := &server{Server: grpc.NewServer(slices.Concat(c.serverOptions(d.config.Connections), d.config.Connections.door(), SpeedOptions(), d.telemetry.ServerOptions(), gated, options)...), gate: g, health: health.NewServer()}
	grpc_health_v1.RegisterHealthServer(s, s.health)
	reflection.Register(s)
	return s, nil
}

// httpsPair returns the operator's certificate for HTTPS, or else the server's own.
func (d *Daemon) httpsPair(own credential) (*pki.KeyPair, error) {
	switch cert, key := d.config.HTTPCert, d.config.HTTPKey; {
	case cert == "" && key == "":
		return own.pair, nil
	case cert == "" || key == "":
		return nil, errors.New("give both --http-cert and --http-key, or neither")
	default:
		return pki.LoadKeyPair(cert, key)
	}
}

// serve answers gRPC, and HTTPS too if there is a gateway, until the daemon stops.
func (d *Daemon) serve(l listeners, s *server, g *gateway.Gateway, https *pki.KeyPair, needs []need) {
	for service := range s.GetServiceInfo() {
		s.health.SetServingStatus(service, grpc_health_v1.HealthCheckResponse_SERVING)
	}
	// A store has just been opened, but a gateway is yet to hear from its backends.
	d.reportReadiness(s, needs, d.Store != nil)
	go func() {
		if err := s.Serve(l.grpc); err != nil {
			d.fail(fmt.Errorf("serve gRPC: %w", err))
		}
	}()
	var web *http.Server
	if g != nil {
		web = g.HTTPServer()
		d.config.Connections.applyTo(web)
		web.Handler, web.TLSConfig = s.withReadiness(d.telemetry.HTTP(web.Handler)), https.ServerTLS()
		d.telemetry.WatchCertificate("https", https.Current)
		go func() {
			if err := web.ServeTLS(l.http, "", ""); !errors.Is(err, http.ErrServerClosed) {
				d.fail(fmt.Errorf("serve HTTPS: %w", err))
			}
		}()
	}
	d.onStop(func() { shutDown(s, web, d.config.DrainDelay) })
}

// withReadiness makes /healthz fail once the server is stopping.
func (s *server) withReadiness(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/healthz" && s.stopping.Load() {
			http.Error(w, "the server is stopping", http.StatusServiceUnavailable)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func shutDown(s *server, web *http.Server, delay time.Duration) {
	s.stopping.Store(true)
	s.health.Shutdown()
	time.Sleep(delay)
	ctx, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	within(ctx, s.gate.drain)
	if web != nil && web.Shutdown(ctx) != nil {
		_ = web.Close() // The grace is over, whatever this returns.
	}
	within(ctx, s.GracefulStop)
	s.Stop()
}

// within waits for step to return or ctx to end.
func within(ctx context.Context, step func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		step()
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
}
