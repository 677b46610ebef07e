package daemon

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"path/filepath"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/gatekeeper/audit"
)

const auditDir = "audit"

// hostAudit registers the gatekeeper's audit log, and stands for election to seal it.
func (d *Daemon) hostAudit(s *server, key *seal.Key, log *slog.Logger) {
	service := audit.New(audit.Config{
		Store: d.Store, Key: key, Now: d.config.Now, Log: log,
		Dir:      cmp.Or(d.config.AuditDir, filepath.Join(d.config.DataDir, auditDir)),
		Outbound: d.config.Outbound, Certificate: d.gatekeeperPair.Current,
	})
	service.Register(s)
	d.background(service.Run)
}

// auditGauges report how far the audit log has been sealed and written out.
type auditGauges struct {
	store              *store.Store
	unsealed, sequence *prometheus.Desc
}

func newAuditGauges(s *store.Store) auditGauges {
	return auditGauges{
		store:    s,
		unsealed: prometheus.NewDesc("countersign_audit_unsealed_events", "Audit events that wait to be sealed.", nil, nil),
		sequence: prometheus.NewDesc("countersign_audit_sequence", "The newest audit event that has reached the stage.", []string{"stage"}, nil),
	}
}

// Describe implements prometheus.Collector.
func (g auditGauges) Describe(descs chan<- *prometheus.Desc) {
	descs <- g.unsealed
	descs <- g.sequence
}

// Collect implements prometheus.Collector.
func (g auditGauges) Collect(metrics chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	status, err := audit.Status(ctx, g.store)
	if err != nil {
		metrics <- prometheus.NewInvalidMetric(g.sequence, errors.New("the store is unreachable"))
		return
	}
	metrics <- prometheus.MustNewConstMetric(g.unsealed, prometheus.GaugeValue, float64(status.GetUnsealedCount()))
	stages := map[string]int64{"sealed": status.GetHeadSequence(), "file": status.GetFileSequence()}
	if status.SyslogSequence != nil {
		stages["syslog"] = status.GetSyslogSequence()
	}
	for stage, sequence := range stages {
		metrics <- prometheus.MustNewConstMetric(g.sequence, prometheus.GaugeValue, float64(sequence), stage)
	}
}
