package main

import (
	"context"
	"fmt"

	"github.com/countersign-io/countersign/internal/prompt"
)

// Secrets come from these variables or from a prompt, never from a flag or the configuration file.
const (
	rootPasswordVariable = "COUNTERSIGN_ROOT_PASSWORD"
	passphraseVariable   = "COUNTERSIGN_PASSPHRASE"
	joinTokenVariable    = "COUNTERSIGN_JOIN_TOKEN"
)

type secretReader struct {
	process
	prompts *prompt.Reader
}

func newSecretReader(p process) secretReader { return secretReader{p, prompt.New(p.stdin, p.stderr)} }

// read takes a secret from its variable, or else asks for it.
func (r secretReader) read(ctx context.Context, variable string, q prompt.Question) (string, error) {
	if value := r.getenv(variable); value != "" {
		// The variable may be left over from the first start.
		fmt.Fprintf(r.stderr, "Taking the %s from %s.\n", q.Noun, variable)
		return value, nil
	}
	return r.prompts.Ask(ctx, q)
}
