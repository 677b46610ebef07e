package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/pki"
)

const (
	renewEvery   = 30 * 24 * time.Hour
	reclaimEvery = time.Minute
)

// StartAll runs the five services on an embedded etcd, and returns once they
// answer. It creates whatever the data directory lacks. ctx bounds only the start.
func StartAll(ctx context.Context, config Config) (*Daemon, error) {
	return start(config, func(d *Daemon) error { return d.startAll(ctx) })
}

func (d *Daemon) startAll(ctx context.Context) error {
	if err := d.observe(ctx, "all"); err != nil {
		return err
	}
	dir := d.config.DataDir
	if err := makeDataDir(dir, d.config.Hosts); err != nil {
		return err
	}
	if err := os.Chmod(dir, 0o700); err != nil {
		return fmt.Errorf("%w; --data-dir must belong to this user", err)
	}
	key, err := ensureSealingKey(dir)
	if err != nil {
		return err
	}
	// From here on etcd's lock keeps a second process out of the directory.
	if err := d.embedEtcd(ctx); err != nil {
		return err
	}
	listeners, err := d.listen(true)
	if err != nil {
		return err
	}
	if err := d.keepCertificates(); err != nil {
		return err
	}
	shared, err := loadCredential(d.CAFile, filepath.Join(dir, serverDir))
	if err != nil {
		return err
	}
	links := map[string]links{}
	for _, service := range services() {
		own, err := loadServiceCredential(d.CAFile, filepath.Join(dir, service), service)
		if err != nil {
			return err
		}
		if links[service], err = d.connect(own, service, func(string) []string { return []string{d.GRPCAddr} }); err != nil {
			return err
		}
	}
	g, err := d.newGateway(links[api.Gateway])
	if err != nil {
		return err
	}
	delete(links, api.Gateway)
	// The certificate for HTTPS is checked before the first start commits to anything.
	https, err := d.httpsPair(shared)
	if err != nil {
		return err
	}
	server, err := d.newBackend(ctx, shared, key, links)
	if err != nil {
		return err
	}
	holders := []string{filepath.Join(dir, serverDir)}
	for _, service := range services() {
		holders = append(holders, filepath.Join(dir, service))
	}
	d.warnOfExpiry(holders...)
	d.serve(listeners, server, g, https, d.needStore())
	if err := g.Healthy(ctx); err != nil {
		return err
	}
	// A full store refuses the announcement, which is no reason not to start.
	announced := g.Announce(ctx) == nil
	d.background(func(ctx context.Context) { g.KeepAnnouncing(ctx, announced) })
	return nil
}

func (d *Daemon) embedEtcd(ctx context.Context) error {
	options := []etcd.Option{etcd.WithQuota(d.config.StoreQuota)}
	if d.config.UnsafeFast {
		options = append(options, etcd.WithoutFsync())
	}
	embedded, err := etcd.Embed(filepath.Join(d.config.DataDir, etcdDir), options...)
	if err != nil {
		return err
	}
	d.Etcd = embedded.Client
	d.closeOnStop(embedded)
	reclaim := func(ctx context.Context) {
		if wasFull, err := embedded.Reclaim(ctx); err != nil {
			d.config.Log.Error("the store is out of space; restart with a larger --store-quota-mib", "error", err)
		} else if wasFull {
			d.config.Log.Warn("the store was out of space, and has been compacted and defragmented")
		}
	}
	reclaim(ctx)
	d.every(reclaimEvery, reclaim)
	// Some file systems have no sockets, which is no reason to refuse every check.
	if stop, err := embedded.Share(); err != nil {
		d.config.Log.Warn("`countersignd recover` will work only while this server is stopped", "error", err)
	} else {
		d.onStop(stop)
	}
	d.background(func(ctx context.Context) {
		select {
		case <-embedded.Stopped():
			d.fail(errors.New("the embedded etcd stopped; the log above says why"))
		case <-ctx.Done():
		}
	})
	return nil
}

// keepCertificates issues the certificates now and every month. If the CA's key
// is not in the directory, they are the operator's and stay as they are.
func (d *Daemon) keepCertificates() error {
	dir := d.config.DataDir
	d.CAFile = filepath.Join(dir, caFile)
	if err := ensureAuthority(filepath.Join(dir, caFile), filepath.Join(dir, caKeyFile)); err != nil {
		return err
	}
	if missing(filepath.Join(dir, caKeyFile)) {
		if len(d.config.Hosts) > 0 {
			return fmt.Errorf("--host needs the CA's key, %s, to issue certificates", filepath.Join(dir, caKeyFile))
		}
		return nil
	}
	hosts := slices.Clone(d.config.Hosts)
	for _, address := range []string{d.GRPCAddr, d.HTTPAddr} {
		if host, _, err := net.SplitHostPort(address); err == nil && pki.CheckHost(host) == nil && host != "127.0.0.1" {
			hosts = append(hosts, host)
		}
	}
	if err := issueCertificates(dir, hosts, true); err != nil {
		return err
	}
	d.every(renewEvery, func(context.Context) {
		if err := issueCertificates(dir, hosts, true); err != nil {
			d.config.Log.Error("the certificates were not renewed", "error", err)
		}
	})
	return nil
}
