package main

import (
	"context"
	"errors"
	"flag"
	"log/slog"
	"os/exec"
	"strings"

	"github.com/countersign-io/countersign/internal/agent"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/prompt"
	"github.com/countersign-io/countersign/internal/text"
)

func declareAgent(flags *flag.FlagSet) action {
	var config agent.Config
	flags.StringVar(&config.DataDir, "data-dir", "/var/lib/countersign-agent", "the `DIR` for the agent's key")
	addr := flags.String("addr", "127.0.0.1:7443", "the gRPC `ADDRESSES` of the gateways, with commas")
	ca := flags.String("ca", "", "the PEM `FILE` with Countersign's CA; the system's CAs if unset")
	accounts := flags.String("accounts", "admin,root", "the `ACCOUNTS` that get the console password, with commas")
	command := flags.String("command", "chpasswd", "the `COMMAND` and its arguments that reads lines of ACCOUNT:PASSWORD; no shell is used")
	return func(ctx context.Context, p process) (err error) {
		config.Accounts, config.Command = text.SplitList(*accounts), strings.Fields(*command)
		config.Stdout, config.Log = p.stdout, slog.New(slog.NewTextHandler(p.stderr, nil))
		if len(config.Command) == 0 {
			return errors.New("--command is empty")
		}
		if _, err := exec.LookPath(config.Command[0]); err != nil {
			return err
		}
		if !agent.Joined(config.DataDir) || p.getenv(joinTokenVariable) != "" {
			joinToken, err := newSecretReader(p).read(ctx, joinTokenVariable, prompt.Question{Noun: "join token"})
			if err != nil {
				return err
			}
			config.JoinToken = strings.TrimSpace(joinToken)
		}
		conn, err := daemon.DialGateways(text.SplitList(*addr), *ca)
		if err != nil {
			return err
		}
		defer conn.Close()
		config.Conn = conn
		return agent.Run(ctx, config)
	}
}
