package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"time"

	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/prompt"
)

func declareRestore(flags *flag.FlagSet) action {
	var config daemon.Config
	flags.StringVar(&config.DataDir, "data-dir", defaultDataDir(), "a new `DIR` for \"countersignd all\", or with --etcd-endpoints for the services' directories")
	file := flags.String("file", "", "the recovery package's `FILE`")
	listFlag(flags, &config.Hosts, "host", hostUsage)
	declareEtcd(flags, &config)
	return func(ctx context.Context, p process) (err error) {
		if *file == "" {
			return errors.New("name the recovery package with --file")
		}
		config.Log = slog.New(slog.NewTextHandler(p.stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
		if config.Passphrase, err = newSecretReader(p).read(ctx, passphraseVariable, prompt.Question{Noun: "provisioning passphrase"}); err != nil {
			return err
		}
		header, err := daemon.Restore(ctx, config, *file)
		if err != nil {
			return err
		}
		fmt.Fprintf(p.stdout, "Done: %s is restored as it was at %s (package revision %d). Start the servers on %s; everyone must sign in again.\n",
			header.GetCluster(), header.GetCreateTime().AsTime().Format(time.RFC3339), header.GetRevision(), config.DataDir)
		return nil
	}
}
