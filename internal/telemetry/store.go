package telemetry

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/countersign-io/countersign/internal/store"
)

// StoreObserver returns what a store tells of its work; call it once.
func (t *Telemetry) StoreObserver() *store.Observer {
	counter := func(name, help string) func() {
		return t.metrics.NewCounter(prometheus.CounterOpts{Name: name, Help: help}).Inc
	}
	timer := func(name, help string) func(time.Duration) {
		histogram := t.metrics.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: latencyBuckets()})
		return func(d time.Duration) { histogram.Observe(d.Seconds()) }
	}
	return &store.Observer{
		BarrierWaited:  timer("countersign_barrier_wait_seconds", "The longest wait among the calls that shared one pass of the barrier."),
		BarrierFailed:  counter("countersign_barrier_failures_total", "Passes of the barrier that failed, and their calls with them."),
		MirrorLagged:   timer("countersign_mirror_lag_seconds", "How long a pass of the barrier waited for the mirror, once etcd had answered."),
		MirrorReloaded: counter("countersign_mirror_reloads_total", "Attempts to list everything again after the mirror's watch broke."),
		Conflicted:     counter("countersign_store_conflicts_total", "Transactions that lost a race with another."),
	}
}
