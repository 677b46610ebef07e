// Package gateway is the one address that clients need. It serves the public
// API as JSON and as the web console, and forwards it as gRPC.
//
// It keeps no state and has no authority: it passes on its caller's credential
// and address, and the services decide. Its routes come from the API's
// descriptors, so a new RPC is served without a change here.
package gateway

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/countersign-io/countersign/gen"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/services/gateway/console"
	"github.com/countersign-io/countersign/services/gateway/ontap"
	"github.com/countersign-io/countersign/services/gateway/storagegrid"
)

// MaxRequestBytes is the size of the largest request that a public caller may send.
const MaxRequestBytes = 1 << 20

const (
	callTimeout   = 30 * time.Second
	writeTimeout  = 30 * time.Second
	healthTimeout = 2 * time.Second
)

// Config is what a Gateway needs.
type Config struct {
	// Backends holds a connection to each service, by names such as api.Identity.
	Backends map[string]grpc.ClientConnInterface
	// Node is how the gateway names itself to identity.
	Node api.Node
	Now  func() time.Time
	Log  *slog.Logger
}

// A Gateway serves the public RPCs of its backends.
type Gateway struct {
	backends map[string]grpc.ClientConnInterface
	log      *slog.Logger
	node     api.Node
	methods  []api.Method
	mux      *http.ServeMux
	// closing is done once an HTTP server shuts down, which would otherwise wait for streams.
	closing context.Context
	close   context.CancelFunc
}

// New fails if a public RPC has no backend or its HTTP route cannot be served.
func New(config Config) (*Gateway, error) {
	methods, err := api.Methods()
	if err != nil {
		return nil, err
	}
	g := &Gateway{backends: atNode(config.Backends, config.Node), node: config.Node, log: config.Log, mux: http.NewServeMux()}
	g.closing, g.close = context.WithCancel(context.Background())
	for _, m := range methods {
		if len(m.Internal) > 0 {
			continue
		}
		if g.backends[m.Service] == nil {
			return nil, fmt.Errorf("the gateway has no connection to the %s service", m.Service)
		}
		g.methods = append(g.methods, m)
	}
	routes, err := g.routes()
	if err != nil {
		return nil, err
	}
	g.mux.Handle("/", routes)
	g.routeSSO()
	pages, err := console.New(console.Config{
		Methods: g.methods, Connect: g.connect, Download: serveDownload, Closing: g.closing.Done(), Now: config.Now, Log: config.Log,
	})
	if err != nil {
		return nil, err
	}
	pages.Route(g.mux)
	grid, err := storagegrid.New(storagegrid.Config{Methods: g.methods, Connect: g.connect, Download: serveDownload})
	if err != nil {
		return nil, err
	}
	grid.Route(g.mux)
	g.mux.Handle("/api/", ontap.New(ontap.Config{Methods: g.methods, Connect: g.connect, Now: config.Now, Log: config.Log}))
	g.mux.HandleFunc("GET /healthz", g.serveHealth)
	g.mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, http.StatusOK, gen.OpenAPI)
	})
	return g, nil
}

// HTTPServer returns a server for the gateway. The caller gives it a
// certificate, a listener, and time-outs for slow and idle connections.
func (g *Gateway) HTTPServer() *http.Server {
	server := &http.Server{ //nolint:gosec // The caller sets the time-outs.
		Handler:      g,
		WriteTimeout: callTimeout + writeTimeout,
		// Port scans and untrusting browsers fail handshakes all day.
		ErrorLog: slog.NewLogLogger(g.log.Handler(), slog.LevelDebug),
	}
	server.RegisterOnShutdown(g.close)
	return server
}

// ServeHTTP applies the headers and the body limit that hold for every route.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	r.Body = http.MaxBytesReader(w, r.Body, MaxRequestBytes)
	if !g.signOnAtOnce(w, r) {
		g.mux.ServeHTTP(w, ontap.Unslash(r))
	}
}

// Healthy returns nil if every service answers, and otherwise names one that does not.
func (g *Gateway) Healthy(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	for service, backend := range g.backends {
		health, err := grpc_health_v1.NewHealthClient(backend).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
		if err != nil || health.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
			return errUnreachable(service)
		}
	}
	return nil
}

func (g *Gateway) serveHealth(w http.ResponseWriter, r *http.Request) {
	if err := g.Healthy(r.Context()); err != nil {
		writeError(w, err)
		return
	}
	writeJSON(w, http.StatusOK, []byte(`{"status":"SERVING"}`))
}
