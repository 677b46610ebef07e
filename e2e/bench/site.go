package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/pki"
)

const rootPassword = "an example password"

// A site is an installation that holds a world.
type site struct {
	*world
	dir                string
	grpcAddr, httpAddr string
	tls                *tls.Config
	servers            []*process
}

// newSite makes an installation, and leaves it stopped.
func (l *lab) newSite(ctx context.Context, scale int) (*site, error) {
	s := &site{world: newWorld(scale), dir: filepath.Join(l.dir, fmt.Sprint("site", scale)), grpcAddr: freeAddr(), httpAddr: freeAddr()}
	if output, err := exec.CommandContext(ctx, l.server, "init", "--data-dir", s.dir).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%s init: %w: %s", l.server, err, output)
	}
	roots, err := pki.LoadRoots(filepath.Join(s.dir, "ca.pem"))
	if err != nil {
		return nil, err
	}
	s.tls = &tls.Config{RootCAs: roots}
	first, err := l.serveAll(ctx, s)
	if err != nil {
		return nil, err
	}
	if err := s.configure(ctx, s.dial(s.grpcAddr), rootPassword); err != nil {
		return nil, err
	}
	first.stop()
	return s, s.populate(ctx, s.dir)
}

func (l *lab) serveAll(ctx context.Context, s *site) (*process, error) {
	return l.serve(ctx, l.server, "all", "--data-dir", s.dir, "--grpc-addr", s.grpcAddr, "--http-addr", s.httpAddr)
}

// startAll runs a site in one process, and prints how long that took and what it then holds.
func (l *lab) startAll(ctx context.Context, s *site) error {
	l.settle()
	began := time.Now()
	p, err := l.serveAll(ctx, s)
	if err != nil {
		return err
	}
	took := time.Since(began)
	time.Sleep(2 * time.Second)
	l.settle()
	fmt.Printf("%d users: ready in %.1f s; idle at %.0f MB resident, %.0f MB of it mapped files\n",
		len(s.users), took.Seconds(), p.megabytes("VmRSS"), p.megabytes("RssFile"))
	s.servers = []*process{p}
	return nil
}

// startSeparate runs a copy of a stopped site as five processes and an etcd. It also returns the gatekeeper's own address.
func (l *lab) startSeparate(ctx context.Context, original *site) (s *site, gatekeeper string, err error) {
	s = &site{world: original.world, dir: filepath.Join(l.dir, "separate"), grpcAddr: freeAddr(), httpAddr: freeAddr(), tls: original.tls}
	if err := os.CopyFS(s.dir, os.DirFS(original.dir)); err != nil {
		return nil, "", err
	}
	if err := exec.CommandContext(ctx, "chmod", "-R", "go=", s.dir).Run(); err != nil {
		return nil, "", err
	}
	etcdAddr := freeAddr()
	member, err := l.serve(ctx, os.Args[0], "etcd", s.dir, filepath.Join(s.dir, "etcd"), etcdAddr)
	if err != nil {
		return nil, "", err
	}
	s.servers = append(s.servers, member)
	addrs := map[string]string{"identity": freeAddr(), "approval": freeAddr(), "trust": freeAddr(), "gatekeeper": freeAddr(), "gateway": s.grpcAddr}
	for service, addr := range addrs {
		arguments := []string{service, "--data-dir", filepath.Join(s.dir, service), "--grpc-addr", addr}
		for _, peer := range daemon.Peers(service) {
			arguments = append(arguments, "--"+peer+"-addr", addrs[peer])
		}
		if service == "gateway" {
			arguments = append(arguments, "--http-addr", s.httpAddr)
		} else {
			arguments = append(arguments, "--etcd-endpoints", "https://"+etcdAddr, "--etcd-ca", filepath.Join(s.dir, "ca.pem"))
		}
		p, err := l.start(l.server, arguments...)
		if err != nil {
			return nil, "", err
		}
		s.servers = append(s.servers, p)
	}
	for _, p := range s.servers {
		if err := p.await(ctx, p.isReady); err != nil {
			return nil, "", err
		}
	}
	return s, addrs["gatekeeper"], nil
}
