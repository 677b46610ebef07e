package main

import (
	"context"
	"flag"
	"fmt"

	"github.com/countersign-io/countersign/internal/version"
)

func declareVersion(*flag.FlagSet) action {
	return func(_ context.Context, p process) error {
		_, err := fmt.Fprintln(p.stdout, "countersignd", version.String())
		return err
	}
}
