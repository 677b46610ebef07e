package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"log/slog"

	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/prompt"
)

func recoverCommands() []command {
	var list []command
	for _, r := range daemon.Recoveries() {
		list = append(list, command{"recover " + r.Name, r.Summary, declareRecover(r)})
	}
	return append(list, command{"recover restore", "rebuild an empty installation from a recovery package", declareRestore})
}

func declareRecover(r daemon.Recovery) func(*flag.FlagSet) action {
	return func(flags *flag.FlagSet) action {
		var config daemon.Config
		flags.StringVar(&config.DataDir, "data-dir", defaultDataDir(), "the `DIR` of \"countersignd all\", or with --etcd-endpoints that of a service")
		declareEtcd(flags, &config)
		if r.Scoped {
			flags.StringVar(&config.Vserver, "vserver", "", "the tenant's `NAME` or account ID; the cluster if not given")
		}
		if r.OnNode {
			flags.StringVar(&config.NodeName, "node", "", "the gateway's node `NAME`; this host's name if not given")
		}
		return func(ctx context.Context, p process) (err error) {
			config.Log = slog.New(slog.NewTextHandler(p.stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
			config.NodeName = cmp.Or(config.NodeName, p.getenv(variable("node-name")))
			// The secrets come first: a prompt must not keep a stopped server's store locked.
			secrets := newSecretReader(p)
			if config.Passphrase, err = secrets.read(ctx, passphraseVariable, prompt.Question{Noun: "provisioning passphrase"}); err != nil {
				return err
			}
			if r.SetsRootPassword {
				if config.RootPassword, err = secrets.read(ctx, rootPasswordVariable, prompt.Question{Noun: "new root password", IsNew: true}); err != nil {
					return err
				}
			}
			if err := r.Run(ctx, config); err != nil {
				return err
			}
			fmt.Fprintf(p.stdout, "Done: %s.\n", r.Done)
			return nil
		}
	}
}
