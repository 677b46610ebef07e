// Countersign is the command line for administering Countersign and for asking it about operations.
package main

import (
	"context"
	"os"
	"os/signal"

	"github.com/countersign-io/countersign/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	status := cli.Run(ctx, os.Args[1:], cli.Process{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv})
	stop()
	os.Exit(status)
}
