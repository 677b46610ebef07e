package main

import (
	"context"
	"flag"
	"fmt"

	"github.com/countersign-io/countersign/internal/daemon"
)

func declareInit(flags *flag.FlagSet) action {
	dir := flags.String("data-dir", "", "the new or empty `DIR` to write to")
	var hosts, members []string
	listFlag(flags, &hosts, "host", hostUsage)
	listFlag(flags, &members, "etcd-members", "the `HOSTS` of etcd's members, with commas, to issue certificates for mutual TLS with etcd")
	return func(_ context.Context, p process) error {
		if err := daemon.Init(*dir, hosts, members...); err != nil {
			return err
		}
		fmt.Fprintf(p.stdout, "Wrote the CA, the sealing key and a directory for each service to %s.\n"+
			"Give each service its own directory as --data-dir. Back up seal.key, and keep the CA keys off the servers.\n", *dir)
		return nil
	}
}
