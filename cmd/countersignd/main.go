// Countersignd runs Countersign's services, together or one at a time.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

// A command declares its flags and returns what to run once they are parsed.
type command struct {
	name, summary string
	declare       func(*flag.FlagSet) action
}

type action func(context.Context, process) error

// A process is what a command knows of the world besides its flags.
type process struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	getenv         func(string) string
}

func serverCommands() []command {
	return []command{
		{"all", "run every service on an embedded etcd", declareAll},
		{api.Identity, "run the identity service", declareService(api.Identity)},
		{api.Approval, "run the approval service", declareService(api.Approval)},
		{api.Trust, "run the trust service", declareService(api.Trust)},
		{api.Gatekeeper, "run the gatekeeper", declareService(api.Gatekeeper)},
		{api.Gateway, "run the gateway", declareService(api.Gateway)},
	}
}

func commands() []command {
	return slices.Concat(serverCommands(), []command{
		{"init", "write the keys and certificates for separate services", declareInit},
		{"renew", "issue anew the certificates that init wrote", declareRenew},
		{"health", "exit with 0 if the server on this host is ready", declareHealth},
		{"agent", "set this node's console password when Countersign says so", declareAgent},
		{"version", "print the version", declareVersion},
	}, recoverCommands())
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	os.Exit(run(ctx, os.Args[1:], process{os.Stdin, os.Stdout, os.Stderr, os.Getenv}))
}

// run returns the exit status: 0 done, 1 error, 2 usage.
func run(ctx context.Context, args []string, p process) int {
	if len(args) == 0 {
		printCommands(p.stderr, commands())
		return 2
	}
	name, args := args[0], args[1:]
	switch name {
	case "help", "-h", "-help", "--help":
		printCommands(p.stdout, commands())
		return 0
	case "-version", "--version":
		name = "version"
	case "recover":
		if len(args) == 0 || strings.HasPrefix(args[0], "-") {
			printCommands(p.stderr, recoverCommands())
			if len(args) > 0 && slices.Contains([]string{"-h", "-help", "--help"}, args[0]) {
				return 0
			}
			return 2
		}
		name, args = name+" "+args[0], args[1:]
	}
	var names []string
	for _, c := range commands() {
		if c.name == name {
			return c.run(ctx, args, p)
		}
		names = append(names, c.name)
	}
	fmt.Fprintf(p.stderr, "countersignd: unknown command %s%s\n\n", text.Excerpt(name), text.Suggest(name, names))
	printCommands(p.stderr, commands())
	return 2
}

func (c command) run(ctx context.Context, args []string, p process) int {
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	act := c.declare(flags)
	var err error
	switch p.getenv, err = c.parse(flags, args, p.getenv); {
	case errors.Is(err, flag.ErrHelp):
		printFlags(p.stdout, c, flags)
		return 0
	case err != nil:
		fmt.Fprintf(p.stderr, "countersignd %s: %v; `countersignd %[1]s --help` lists the flags\n", c.name, err)
		return 2
	}
	if err := act(ctx, p); err != nil {
		fmt.Fprintf(p.stderr, "countersignd %s: %v\n", c.name, err)
		return 1
	}
	return 0
}

func printCommands(w io.Writer, list []command) {
	fmt.Fprint(w, "Usage: countersignd COMMAND [flags]\n\n")
	for _, c := range list {
		fmt.Fprintf(w, "  %-29s%s\n", c.name, c.summary)
	}
	fmt.Fprint(w, "\n`countersignd COMMAND --help` lists a command's flags.\n")
}
