package daemon

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/health/grpc_health_v1"
)

// A replica that has lost what it needs says so within the sum of these two.
const (
	readyInterval = 500 * time.Millisecond
	readyTimeout  = 2 * time.Second
)

// healthService is the name under which services ask about each other: every server has it.
const healthService = "grpc.health.v1.Health"

// A need is something without which a server cannot answer some of its gRPC services.
type need struct {
	name string
	// prefix starts the names of those services.
	prefix string
	check  func(context.Context) error
}

// needStore holds while etcd has a quorum and the mirror keeps up with it.
func (d *Daemon) needStore() []need {
	return []need{{name: "the store", check: func(ctx context.Context) error {
		_, err := d.Store.Snapshot(ctx)
		return err
	}}}
}

// needBackends keeps them apart, so that a gateway without one still gets the calls for the others.
func needBackends(backends links) (needs []need) {
	for service, conn := range backends {
		needs = append(needs, need{service, "countersign." + service + ".", func(ctx context.Context) error {
			answer, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
			if err == nil && answer.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
				return errors.New("it is not ready")
			}
			return err
		}})
	}
	return needs
}

// reportReadiness keeps the server's health service true. The server as a whole
// is ready while every need is met; met says whether they are at first.
func (d *Daemon) reportReadiness(s *server, needs []need, met bool) {
	var mu sync.Mutex
	unmet := map[string]bool{}
	report := func(n need, met bool) {
		mu.Lock()
		defer mu.Unlock()
		if unmet[n.name] = true; met {
			delete(unmet, n.name)
		}
		for service := range s.GetServiceInfo() {
			if strings.HasPrefix(service, n.prefix) {
				s.health.SetServingStatus(service, serving(met))
			}
		}
		s.health.SetServingStatus("", serving(len(unmet) == 0))
	}
	for _, n := range needs {
		report(n, met)
	}
	for _, n := range needs {
		d.background(func(ctx context.Context) { d.follow(ctx, n, met, report) })
	}
}

// follow reports each time that n starts or ceases to be met.
func (d *Daemon) follow(ctx context.Context, n need, met bool, report func(need, bool)) {
	for first := true; ; first = false {
		bounded, cancel := context.WithTimeout(ctx, readyTimeout)
		err := n.check(bounded)
		cancel()
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && (met || first):
			d.config.Log.Warn("not ready", "needs", n.name, "error", err)
		case err == nil && !met:
			d.config.Log.Info("no longer waiting", "for", n.name)
		}
		if met != (err == nil) {
			met = err == nil
			report(n, met)
		}
		select {
		case <-ctx.Done():
		case <-time.After(readyInterval):
		}
	}
}

func serving(ready bool) grpc_health_v1.HealthCheckResponse_ServingStatus {
	if ready {
		return grpc_health_v1.HealthCheckResponse_SERVING
	}
	return grpc_health_v1.HealthCheckResponse_NOT_SERVING
}
