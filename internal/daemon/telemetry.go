package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/countersign-io/countersign/internal/telemetry"
)

const scrapeTimeout = 10 * time.Second

// observe sets up metrics, traces and the log. It comes first in a start, so that it ends last.
func (d *Daemon) observe(ctx context.Context, service string) (err error) {
	d.config.Log = telemetry.WithCalls(d.config.Log)
	d.telemetry, err = telemetry.New(ctx, telemetry.Config{Service: service, OTLPEndpoint: d.config.OTLPEndpoint, Log: d.config.Log})
	if err != nil {
		return err
	}
	d.onStop(d.telemetry.Close)
	return nil
}

// serveMetrics answers /metrics until the daemon stops, if an address is set. It asks for no credential.
func (d *Daemon) serveMetrics(own credential) error {
	if d.config.MetricsAddr == "" {
		return nil
	}
	d.telemetry.WatchCertificate("service", own.pair.Current)
	d.telemetry.WatchAuthorities(d.CAFile)
	l, err := listen("metrics-addr", d.config.MetricsAddr)
	if err != nil {
		return err
	}
	d.MetricsAddr = reachable(l)
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", d.telemetry.Metrics())
	web := &http.Server{
		Handler: routes, TLSConfig: own.pair.ServerTLS(), ErrorLog: slog.NewLogLogger(d.config.Log.Handler(), slog.LevelDebug),
		WriteTimeout: scrapeTimeout,
	}
	d.config.Connections.applyTo(web)
	d.closeOnStop(l)
	d.closeOnStop(web)
	go func() {
		if err := web.ServeTLS(l, "", ""); !errors.Is(err, http.ErrServerClosed) {
			d.fail(fmt.Errorf("serve metrics: %w", err))
		}
	}()
	return nil
}
