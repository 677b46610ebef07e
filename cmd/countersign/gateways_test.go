package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/harness/relay"
)

func TestCommandReachesTheGatewayThatAnswers(t *testing.T) {
	s := harness.Start(t)
	paused := relay.Start(t, s.GRPCAddr)
	paused.Pause()
	command := exec.CommandContext(t.Context(), "countersign", "security", "login", "whoami")
	command.Env = append(os.Environ(), "COUNTERSIGN_ADDR="+paused.Addr+", "+s.GRPCAddr, "COUNTERSIGN_CA="+s.CAFile, "COUNTERSIGN_TOKEN="+s.Root().Token)
	if output, err := command.CombinedOutput(); err != nil || !strings.Contains(string(output), "root") {
		t.Errorf("%v: %s", err, output)
	}
}
