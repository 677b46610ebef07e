package main

import (
	"context"
	"flag"
	"fmt"

	"github.com/countersign-io/countersign/internal/daemon"
)

func declareHealth(flags *flag.FlagSet) action {
	dir := flags.String("data-dir", defaultDataDir(), "the server's `DIR`")
	address := flags.String("grpc-addr", "", "the `HOST:PORT` that the server listens on; its default if not given")
	return func(ctx context.Context, p process) error {
		if err := daemon.Probe(ctx, *dir, *address); err != nil {
			return err
		}
		_, err := fmt.Fprintln(p.stdout, "ready")
		return err
	}
}
