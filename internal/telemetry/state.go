package telemetry

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// readTimeout keeps a scrape within Prometheus's usual ten seconds.
const readTimeout = 4 * time.Second

// WatchStore reports whether the store answers, and the cluster's alerts.
func (t *Telemetry) WatchStore(s *store.Store) {
	up := newDesc("countersign_store_up", "1 if the process can pass the barrier, else 0.")
	alerts := newDesc("countersign_alert_active", "1 while the cluster has the alert, else 0.", "alert")
	t.watch(func(ctx context.Context, report reporter) error {
		v, err := policy.Current(ctx, s)
		report(up, oneIf(err == nil))
		if err != nil {
			return err
		}
		for name, alert := range v.Alerts(policy.Cluster) {
			report(alerts, oneIf(alert.Active()), name)
		}
		return nil
	}, up, alerts)
}

// WatchAudit reports how far the audit log has been sealed and written out.
func (t *Telemetry) WatchAudit(read func(context.Context) (*gatekeeperv1.VerifyEventsResponse, error)) {
	unsealed := newDesc("countersign_audit_unsealed_events", "Audit events that wait to be sealed.")
	sequence := newDesc("countersign_audit_sequence", "The newest audit event that has reached the stage.", "stage")
	t.watch(func(ctx context.Context, report reporter) error {
		status, err := read(ctx)
		if err != nil {
			return err
		}
		report(unsealed, float64(status.GetUnsealedCount()))
		report(sequence, float64(status.GetHeadSequence()), "sealed")
		report(sequence, float64(status.GetFileSequence()), "file")
		if status.SyslogSequence != nil {
			report(sequence, float64(status.GetSyslogSequence()), "syslog")
		}
		return nil
	}, unsealed, sequence)
}

// Approval is what the approval service can count.
type Approval interface {
	OpenRequests(context.Context) (pending, approved int, err error)
	WaitingNotifications(context.Context) (int, error)
}

// WatchApproval reports the open requests and the outbox.
func (t *Telemetry) WatchApproval(a Approval) {
	requests := newDesc("countersign_open_requests", "Requests that wait for votes, or to be used.", "state")
	t.watch(func(ctx context.Context, report reporter) error {
		pending, approved, err := a.OpenRequests(ctx)
		if err != nil {
			return err
		}
		report(requests, float64(pending), "pending")
		report(requests, float64(approved), "approved")
		return nil
	}, requests)
	outbox := newDesc("countersign_outbox_notifications", "Notifications that wait for delivery.")
	t.watch(func(ctx context.Context, report reporter) error {
		waiting, err := a.WaitingNotifications(ctx)
		if err == nil {
			report(outbox, float64(waiting))
		}
		return err
	}, outbox)
}

type reporter func(gauge *prometheus.Desc, value float64, labels ...string)

// watch calls read at each scrape. What it cannot read is absent, never zero or stale, and the rest of the scrape stands.
func (t *Telemetry) watch(read func(context.Context, reporter) error, gauges ...*prometheus.Desc) {
	t.registry.MustRegister(reading{gauges, func(metrics chan<- prometheus.Metric) {
		ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
		defer cancel()
		err := read(ctx, func(gauge *prometheus.Desc, value float64, labels ...string) {
			metrics <- prometheus.MustNewConstMetric(gauge, prometheus.GaugeValue, value, labels...)
		})
		if err != nil {
			t.log.Warn("a metric could not be read", "error", err)
		}
	}})
}

// A reading is a prometheus.Collector that, unlike a CollectorFunc, is not run when it is registered.
type reading struct {
	gauges  []*prometheus.Desc
	collect func(chan<- prometheus.Metric)
}

func (r reading) Describe(descs chan<- *prometheus.Desc) {
	for _, gauge := range r.gauges {
		descs <- gauge
	}
}

func (r reading) Collect(metrics chan<- prometheus.Metric) { r.collect(metrics) }

func newDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
