package main

import (
	"context"
	"errors"
	"flag"
	"os"
	"path/filepath"

	"github.com/countersign-io/countersign/internal/daemon"
)

func declareAll(flags *flag.FlagSet) action {
	var config daemon.Config
	flags.StringVar(&config.DataDir, "data-dir", defaultDataDir(), "the `DIR` for the keys and the store")
	flags.StringVar(&config.GRPCAddr, "grpc-addr", "127.0.0.1:7443", grpcAddrUsage)
	declareHTTP(flags, &config)
	observe := declareTelemetry(flags, &config)
	declareAuditDir(flags, &config)
	declareClusterName(flags, &config)
	declareNotifications(flags, &config)
	listFlag(flags, &config.Hosts, "host", hostUsage)
	quota := flags.Int64("store-quota-mib", 2048, "the `SIZE` at which the embedded etcd refuses writes")
	return func(ctx context.Context, p process) error {
		if err := observe(p); err != nil {
			return err
		}
		if *quota < 64 || *quota > 8192 {
			return errors.New("--store-quota-mib must be from 64 to 8192")
		}
		config.StoreQuota = *quota << 20
		return serve(ctx, p, config, daemon.StartAll)
	}
}

// defaultDataDir follows the XDG convention. It is empty if there is no home directory.
func defaultDataDir() string {
	if base := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(base) {
		return filepath.Join(base, "countersign")
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return ""
	}
	return filepath.Join(home, ".local", "share", "countersign")
}
