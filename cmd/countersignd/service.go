package main

import (
	"context"
	"flag"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	grpcAddrUsage = "the `HOST:PORT` to serve gRPC on; port 0 picks a free one"
	hostUsage     = "more DNS `NAMES` or IP addresses for the certificates, with commas"
)

func declareService(service string) func(*flag.FlagSet) action {
	return func(flags *flag.FlagSet) action {
		config := daemon.Config{Peers: map[string][]string{}}
		flags.StringVar(&config.DataDir, "data-dir", "", "the `DIR` that init wrote for this service")
		flags.StringVar(&config.GRPCAddr, "grpc-addr", daemon.DefaultAddr(service), grpcAddrUsage)
		config.DrainDelay = time.Second
		flags.Var((*duration)(&config.DrainDelay), "drain-delay", "the `DURATION` for which a stopping replica still takes calls after reporting that it is not ready")
		for _, peer := range daemon.Peers(service) {
			config.Peers[peer] = []string{daemon.DefaultAddr(peer)}
			usage := fmt.Sprintf("the `ADDRESSES` of the %s replicas, with commas (default %s)", peer, daemon.DefaultAddr(peer))
			flags.Func(peer+"-addr", usage, func(value string) error {
				config.Peers[peer] = text.SplitList(value)
				return nil
			})
		}
		if service == api.Gateway {
			declareHTTP(flags, &config)
			declarePublicURL(flags, &config)
		} else {
			declareEtcd(flags, &config)
		}
		if service == api.Approval {
			declareNotifications(flags, &config)
		}
		if service == api.Gatekeeper {
			declareAuditDir(flags, &config)
			declareOutbound(flags, &config)
		}
		if service == api.Trust {
			declareOutbound(flags, &config)
		}
		if service == api.Identity {
			declareClusterName(flags, &config)
			declareOutbound(flags, &config)
		}
		observe := declareTelemetry(flags, &config)
		return func(ctx context.Context, p process) error {
			if err := observe(p); err != nil {
				return err
			}
			return serve(ctx, p, config, func(ctx context.Context, config daemon.Config) (*daemon.Daemon, error) {
				return daemon.StartService(ctx, service, config)
			})
		}
	}
}

func declareHTTP(flags *flag.FlagSet, config *daemon.Config) {
	flags.StringVar(&config.HTTPAddr, "http-addr", "127.0.0.1:8443", "the `HOST:PORT` to serve HTTPS on; port 0 picks a free one")
	flags.StringVar(&config.NodeName, "node-name", "", "the gateway's `NAME` in single sign-on; the host's name if not given")
	flags.StringVar(&config.HTTPCert, "http-cert", "", "a PEM `FILE` with your own certificate for HTTPS")
	flags.StringVar(&config.HTTPKey, "http-key", "", "the PEM `FILE` with the key of --http-cert")
}

func declareAuditDir(flags *flag.FlagSet, config *daemon.Config) {
	flags.StringVar(&config.AuditDir, "audit-dir", "", "the `DIR` for the audit log's files; audit in the data directory if not given")
}

func declareEtcd(flags *flag.FlagSet, config *daemon.Config) {
	listFlag(flags, &config.EtcdEndpoints, "etcd-endpoints", "the `URLS` of the etcd cluster, with commas")
	flags.StringVar(&config.EtcdTLS.CA, "etcd-ca", "", "the PEM `FILE` with etcd's CA")
	flags.StringVar(&config.EtcdTLS.Cert, "etcd-cert", "", "the PEM `FILE` with a client certificate for etcd")
	flags.StringVar(&config.EtcdTLS.Key, "etcd-key", "", "the PEM `FILE` with the key of --etcd-cert")
}

func declareClusterName(flags *flag.FlagSet, config *daemon.Config) {
	flags.StringVar(&config.ClusterName, "cluster-name", "cluster", "the `NAME` of the cluster, set on the first start")
}

// serve runs a daemon until ctx is done or a part of it fails.
func serve(ctx context.Context, p process, config daemon.Config, start func(context.Context, daemon.Config) (*daemon.Daemon, error)) error {
	config.RootPassword = p.getenv(rootPasswordVariable)
	config.Passphrase = p.getenv(passphraseVariable)
	config.Stdout = p.stdout
	d, err := start(ctx, config)
	if err != nil {
		return err
	}
	defer d.Stop()
	ready := "ready grpc=" + d.GRPCAddr
	if d.HTTPAddr != "" {
		ready += " http=https://" + d.HTTPAddr
	}
	if d.MetricsAddr != "" {
		ready += " metrics=https://" + d.MetricsAddr
	}
	fmt.Fprintf(p.stdout, "%s ca=%s\n", ready, d.CAFile)
	debug.FreeOSMemory() // Loading the store leaves as much garbage as data, which an idle server would keep.
	return d.Wait(ctx)
}
