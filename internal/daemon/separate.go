package daemon

import (
	"context"
	"path/filepath"
	"time"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/etcd"
)

// StartService runs one service from the directory that Init wrote for it. It
// waits for etcd until ctx ends, but not for the other services.
func StartService(ctx context.Context, service string, config Config) (*Daemon, error) {
	return start(config, func(d *Daemon) error { return d.startService(ctx, service) })
}

func (d *Daemon) startService(ctx context.Context, service string) error {
	if err := d.observe(ctx, service); err != nil {
		return err
	}
	dir := d.config.DataDir
	if dir == "" {
		return errNoDataDir
	}
	d.CAFile = filepath.Join(dir, caFile)
	own, err := loadServiceCredential(d.CAFile, dir, service)
	if err != nil {
		return err
	}
	d.warnOfExpiry(dir)
	listeners, err := d.listen(service == api.Gateway)
	if err != nil {
		return err
	}
	peers, err := d.connect(own, service, func(peer string) []string {
		if peer == service {
			return []string{d.GRPCAddr}
		}
		return d.config.Peers[peer]
	})
	if err != nil {
		return err
	}
	if service == api.Gateway {
		return d.startGateway(listeners, own, peers)
	}
	key, err := loadSealingKey(dir)
	if err != nil {
		return err
	}
	if err := d.dialEtcd(ctx); err != nil {
		return err
	}
	server, err := d.newBackend(ctx, own, key, map[string]links{service: peers})
	if err != nil {
		return err
	}
	d.serve(listeners, server, nil, nil, d.needStore())
	return nil
}

func (d *Daemon) startGateway(listeners listeners, own credential, peers links) error {
	g, err := d.newGateway(peers)
	if err != nil {
		return err
	}
	https, err := d.httpsPair(own)
	if err != nil {
		return err
	}
	if err := d.serveMetrics(own); err != nil {
		return err
	}
	server, err := d.newServer(own)
	if err != nil {
		return err
	}
	g.Register(server)
	d.serve(listeners, server, g, https, needBackends(peers))
	d.background(func(ctx context.Context) { g.KeepAnnouncing(ctx, false) })
	return nil
}

// dialEtcd returns once etcd answers. A wrong address or certificate looks like
// an etcd that has not started yet, so it keeps saying what it is waiting for.
func (d *Daemon) dialEtcd(ctx context.Context) (err error) {
	if d.Etcd, err = etcd.Dial(d.config.EtcdEndpoints, d.config.etcdTLS()); err != nil {
		return err
	}
	d.closeOnStop(d.Etcd)
	for ctx.Err() == nil {
		attempt, cancel := context.WithTimeout(ctx, 3*time.Second)
		if _, err = d.Etcd.Get(attempt, "/countersign/"); err == nil {
			cancel()
			return nil
		}
		<-attempt.Done()
		cancel()
		d.config.Log.Warn("waiting for etcd; check --etcd-endpoints and the TLS files", "endpoints", d.config.EtcdEndpoints, "error", err)
	}
	return ctx.Err()
}
