// Bench measures Check beside an empty gRPC handler, Open Policy Agent and plain
// etcd writes. Run it with `make bench`, on Linux; docs/performance.md has the method.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"syscall"
	"time"
)

type options struct {
	rounds, scored int
	round, soak    time.Duration
	only           string
	server, opa    string
}

func main() {
	log.SetFlags(0)
	var o options
	flag.IntVar(&o.rounds, "rounds", 5, "how often each load is run; the median counts")
	flag.DurationVar(&o.round, "round", 2*time.Second, "how long each load runs in a round")
	flag.DurationVar(&o.soak, "soak", 0, "instead, run one load for this long and print its memory")
	flag.IntVar(&o.scored, "scored", 0, "with -soak, the percentage of calls that are scored and audited")
	flag.StringVar(&o.only, "only", "", "run only the loads whose names match this regular expression")
	flag.StringVar(&o.server, "countersignd", "bin/countersignd", "the server to measure")
	flag.StringVar(&o.opa, "opa", ".tools/opa", "Open Policy Agent")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	// The floor and etcd get a process of their own, as every other server has.
	switch flag.Arg(0) {
	case "floor":
		err = serveFloor(ctx, flag.Arg(1), flag.Arg(2))
	case "etcd":
		err = serveEtcd(ctx, flag.Arg(1), flag.Arg(2), flag.Arg(3))
	case "":
		err = run(ctx, o)
	default:
		err = fmt.Errorf("unexpected argument %q", flag.Arg(0))
	}
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, o options) error {
	dir, err := os.MkdirTemp("", "countersign-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	l := &lab{options: o, dir: dir}
	defer l.stop()
	if o.soak > 0 {
		return l.runSoak(ctx)
	}
	loads, err := l.setUp(ctx)
	if err != nil {
		return err
	}
	results, err := l.interleave(ctx, loads)
	if err != nil {
		return err
	}
	report(loads, results)
	return nil
}
