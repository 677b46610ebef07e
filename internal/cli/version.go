package cli

import (
	"context"
	"fmt"

	"github.com/countersign-io/countersign/internal/version"
)

func versionCommand() *command {
	return &command{
		name:    "version",
		summary: say("Prints this program's version."),
		run: func(_ context.Context, in *invocation) error {
			_, err := fmt.Fprintln(in.Stdout, "countersign", version.String())
			return err
		},
	}
}
