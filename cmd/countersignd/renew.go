package main

import (
	"context"
	"flag"
	"fmt"
	"time"

	"github.com/countersign-io/countersign/internal/daemon"
)

func declareRenew(flags *flag.FlagSet) action {
	dir := flags.String("data-dir", "", "the `DIR` that init wrote, with the CA keys")
	var hosts []string
	listFlag(flags, &hosts, "host", hostUsage)
	return func(_ context.Context, p process) error {
		renewed, err := daemon.Renew(*dir, hosts...)
		for _, r := range renewed {
			fmt.Fprintf(p.stdout, "%s is valid until %s\n", r.File, r.NotAfter.Format(time.DateOnly))
		}
		if err == nil {
			fmt.Fprintln(p.stdout, "Put these files wherever there are copies of the old ones. The keys are the same, and nothing needs a restart.")
		}
		return err
	}
}
