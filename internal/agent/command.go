package agent

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"
)

const commandTimeout = time.Minute

// setPassword runs the command. Its error fits a report, and never holds the password.
func setPassword(ctx context.Context, command, accounts []string, password string) error {
	if strings.ContainsFunc(password, func(r rune) bool { return r <= ' ' || r > '~' || r == ':' }) {
		return errors.New("the password has a character that could name another account")
	}
	var lines strings.Builder
	for _, account := range accounts {
		fmt.Fprintf(&lines, "%s:%s\n", account, password)
	}
	// A command that is killed halfway may leave the password files locked, so stopping the agent lets it finish.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdin, cmd.WaitDelay = strings.NewReader(lines.String()), time.Second
	output, err := cmd.CombinedOutput()
	if err == nil {
		// Packages drop the old password after the report, so a power cut must not bring it back.
		flushDisks()
		return nil
	}
	said := strings.ToValidUTF8(strings.ReplaceAll(string(output), password, "********"), "?")
	return fmt.Errorf("%.100s: %.200s: %.600s", command[0], err.Error(), strings.Join(strings.Fields(said), " "))
}
