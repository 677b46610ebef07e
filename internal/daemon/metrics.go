package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

const scrapeTimeout = 5 * time.Second

// newRegistry returns everything that the daemon measures.
func (d *Daemon) newRegistry() (*prometheus.Registry, error) {
	registry := prometheus.NewRegistry()
	return registry, errors.Join(registry.Register(newAlertGauge(d.Store)), registry.Register(newAuditGauges(d.Store)))
}

// serveMetrics answers /metrics until the daemon stops, if an address is set. It asks for no credential.
func (d *Daemon) serveMetrics(own credential) error {
	if d.config.MetricsAddr == "" {
		return nil
	}
	registry, err := d.newRegistry()
	if err != nil {
		return err
	}
	l, err := listen("metrics-addr", d.config.MetricsAddr)
	if err != nil {
		return err
	}
	d.MetricsAddr = reachable(l)
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
	web := &http.Server{
		Handler: routes, TLSConfig: own.pair.ServerTLS(),
		ReadTimeout: scrapeTimeout, WriteTimeout: 2 * scrapeTimeout, IdleTimeout: 2 * time.Minute,
	}
	d.closeOnStop(l)
	d.closeOnStop(web)
	go func() {
		if err := web.ServeTLS(l, "", ""); !errors.Is(err, http.ErrServerClosed) {
			d.fail(fmt.Errorf("serve metrics: %w", err))
		}
	}()
	return nil
}

// An alertGauge reports the cluster's alerts. Without the store the scrape fails, rather than report that all is well.
type alertGauge struct {
	store *store.Store
	desc  *prometheus.Desc
}

func newAlertGauge(s *store.Store) alertGauge {
	return alertGauge{s, prometheus.NewDesc("countersign_alert_active", "1 while the cluster has the alert, else 0.", []string{"alert"}, nil)}
}

// Describe implements prometheus.Collector.
func (g alertGauge) Describe(descs chan<- *prometheus.Desc) { descs <- g.desc }

// Collect implements prometheus.Collector.
func (g alertGauge) Collect(metrics chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	v, err := policy.Current(ctx, g.store)
	if err != nil {
		metrics <- prometheus.NewInvalidMetric(g.desc, errors.New("the store is unreachable"))
		return
	}
	for name, alert := range v.Alerts(policy.Cluster) {
		var value float64
		if alert.Active() {
			value = 1
		}
		metrics <- prometheus.MustNewConstMetric(g.desc, prometheus.GaugeValue, value, name)
	}
}
