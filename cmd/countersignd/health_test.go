package main

import (
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/harness"
)

// wantRun runs a command line in an environment, and expects a status and some words in the output.
func wantRun(t *testing.T, environment map[string]string, status int, says string, args ...string) {
	t.Helper()
	var output strings.Builder
	got := run(t.Context(), args, process{nil, &output, &output, func(name string) string { return environment[name] }})
	if got != status || !strings.Contains(output.String(), says) {
		t.Errorf("%s: status %d and %q, want %d and %q", args, got, &output, status, says)
	}
}

func TestHealthSucceedsOnlyWhileTheServerOfItsEnvironmentIsReady(t *testing.T) {
	s := harness.Start(t)
	environment := map[string]string{
		"COUNTERSIGN_DATA_DIR": s.DataDir, "COUNTERSIGN_GRPC_ADDR": strings.TrimPrefix(s.GRPCAddr, "127.0.0.1"),
	}
	wantRun(t, environment, 0, "ready", "health")
	wantRun(t, environment, 1, "--data-dir", "health", "--data-dir", t.TempDir())
	s.Stop()
	wantRun(t, environment, 1, "no answer", "health")
}
