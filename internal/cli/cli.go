// Package cli is the countersign command line, in ONTAP's grammar.
//
// Commands, flags and help come from the declarations on the RPCs, so a new
// operation needs no code here. The few commands that are more than one RPC
// are listed in handWritten. Whatever the server says passes through
// [text.Escape] before it reaches the terminal, and no secret is ever an
// argument. docs/cli.md describes the grammar for users.
package cli

import (
	"context"
	"io"
	"strings"

	"google.golang.org/grpc"

	"github.com/countersign-io/countersign/internal/prompt"
)

// A Process is what a command can see of the world.
type Process struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Getenv         func(string) string
}

// An invocation is one run of one command.
type invocation struct {
	Process
	arguments
	conn    *grpc.ClientConn // nil until the first call
	prompts *prompt.Reader
}

// Run carries out the command in args, which leave out the program's name, and returns its exit status.
func Run(ctx context.Context, args []string, process Process) int {
	in := &invocation{Process: process}
	defer in.disconnect()
	err := in.run(ctx, args)
	if err != nil {
		in.report(err)
	}
	return exitStatus(err)
}

func (in *invocation) run(ctx context.Context, args []string) error {
	all, err := allCommands()
	if err != nil {
		return err
	}
	if len(args) > 0 && args[0] == completeWord {
		in.complete(ctx, all, args[1:])
		return nil
	}
	line, err := all.parse(args)
	if err != nil {
		return err
	}
	in.arguments = line.arguments
	switch {
	case line.help:
		return in.printHelp(ctx, all, line)
	case line.command == nil:
		return usagef("%q needs one of these words next: %s", line.name(), strings.Join(nextWords(all.names(), line.path), ", "))
	default:
		return line.command.run(ctx, in)
	}
}
