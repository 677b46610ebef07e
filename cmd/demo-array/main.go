// Demo-array is a small storage control plane that Countersign guards. Its
// volumes and snapshots are directories. One binary is both the server and its
// command line; server.go shows all that a control plane has to do.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/countersign-io/countersign/internal/version"
)

const usage = `Usage:
  demo-array serve --data-dir DIR
  demo-array volume create          -vserver V -volume N [-size 1GB]
  demo-array volume delete          -vserver V -volume N
  demo-array volume show            -vserver V [-volume N]
  demo-array volume snapshot create -vserver V -volume N -snapshot S
  demo-array volume snapshot delete -vserver V -volume N -snapshot S
  demo-array volume snapshot show   -vserver V -volume N [-snapshot S]
  demo-array --version

The volume commands take -comment, a note for approvers, and read COUNTERSIGN_TOKEN.
If one is challenged, it reads a code from standard input.
serve reads COUNTERSIGN_ADDR, COUNTERSIGN_CA and COUNTERSIGN_API_KEY.
Both read DEMO_ARRAY_ADDR (127.0.0.1:9080), or take -addr.

Exit status: 0 done, 1 error, 2 usage, 3 approval required, 4 challenge, 5 denied.
`

const defaultAddr = "127.0.0.1:9080"

// The exit statuses are those of the countersign command.
const (
	exitError     = 1
	exitUsage     = 2
	exitHeld      = 3
	exitChallenge = 4
	exitDenied    = 5
)

// A failure is an error with an exit status of its own.
type failure struct {
	error
	status int
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	status := exit(run(ctx, os.Args[1:]))
	stop()
	os.Exit(status)
}

func run(ctx context.Context, args []string) error {
	if len(args) > 0 && args[0] == "serve" {
		return serve(ctx, args[1:])
	}
	if len(args) == 1 && strings.TrimLeft(args[0], "-") == "version" {
		_, err := fmt.Println("demo-array", version.String())
		return err
	}
	return send(ctx, args)
}

// exit tells the user of err, and returns the exit status.
func exit(err error) int {
	if err == nil {
		return 0
	}
	status := exitError
	if f, ok := errors.AsType[failure](err); ok {
		status, err = f.status, f.error
	}
	switch {
	case errors.Is(err, flag.ErrHelp):
		fmt.Print(usage)
		return 0
	case status == exitHeld:
		fmt.Fprintln(os.Stderr, "Approval required:", err)
	case status == exitUsage:
		fmt.Fprintf(os.Stderr, "Error: %v\n\n%s", err, usage)
	default:
		fmt.Fprintln(os.Stderr, "Error:", err)
	}
	return status
}

// parse reads args into flags, to which it adds -addr, and returns the array's address.
func parse(flags *flag.FlagSet, args []string) (netip.AddrPort, error) {
	flags.SetOutput(io.Discard)
	text := flags.String("addr", environment("DEMO_ARRAY_ADDR", defaultAddr), "")
	if err := flags.Parse(args); err != nil {
		return netip.AddrPort{}, failure{err, exitUsage}
	}
	if flags.NArg() > 0 {
		return netip.AddrPort{}, failure{fmt.Errorf("%q is not a flag", flags.Arg(0)), exitUsage}
	}
	addr, err := netip.ParseAddrPort(*text)
	if err != nil || !addr.Addr().IsLoopback() {
		return netip.AddrPort{}, failure{fmt.Errorf("the array sends tokens without TLS, so its address must be a loopback IP and a port, such as %s, not %q", defaultAddr, *text), exitUsage}
	}
	return addr, nil
}

func environment(name, otherwise string) string {
	if value := os.Getenv(name); value != "" {
		return value
	}
	return otherwise
}
