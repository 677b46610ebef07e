//go:build e2e

package rig

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A Process is a command that runs in the background.
type Process struct {
	t      testing.TB
	line   string
	cmd    *exec.Cmd
	output string // the file that has both of its outputs
	ended  chan struct{}
}

// Start runs one command in the background until the test ends. If the test
// fails, the command's output is in the test's log.
func (s Shell) Start(line string) *Process {
	s.t.Helper()
	output, err := os.CreateTemp(s.t.TempDir(), "output")
	if err != nil {
		s.t.Fatal(err)
	}
	defer output.Close()
	p := &Process{t: s.t, line: line, cmd: s.command(context.Background(), "exec "+line), output: output.Name(), ended: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = output, output
	if err := p.cmd.Start(); err != nil {
		s.t.Fatalf("%s: %v", line, err)
	}
	go func() {
		defer close(p.ended)
		_ = p.cmd.Wait() // Stop reads the status.
	}()
	s.t.Cleanup(func() {
		p.Kill()
		if s.t.Failed() {
			s.t.Logf("output of %s:\n%s", line, p.Output())
		}
	})
	return p
}

// PID returns the process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output returns what the process has printed so far.
func (p *Process) Output() string {
	p.t.Helper()
	data, err := os.ReadFile(p.output)
	if err != nil {
		p.t.Fatal(err)
	}
	return string(data)
}

// Await waits for a whole line of output that starts with prefix, and returns it.
func (p *Process) Await(prefix string) string {
	p.t.Helper()
	deadline := time.After(patience)
	for ended := false; ; {
		for line := range strings.Lines(p.Output()) {
			if strings.HasPrefix(line, prefix) && strings.HasSuffix(line, "\n") {
				return strings.TrimSpace(line)
			}
		}
		if ended {
			p.t.Fatalf("%s ended without printing %q", p.line, prefix)
		}
		select {
		case <-p.ended:
			ended = true
		case <-deadline:
			p.t.Fatalf("%s did not print %q", p.line, prefix)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// Ready waits for the line "ready NAME=VALUE ...", and returns its values.
func (p *Process) Ready() map[string]string {
	p.t.Helper()
	values := map[string]string{}
	for field := range strings.FieldsSeq(p.Await("ready")) {
		name, value, _ := strings.Cut(field, "=")
		values[name] = value
	}
	return values
}

// Kill is kill -9 for the process and its children. It returns once the process is gone.
func (p *Process) Kill() {
	select {
	case <-p.ended: // Its ID may be another's by now.
	default:
		_ = p.cmd.Cancel() // It fails only if the process has just ended.
		<-p.ended
	}
}

// Stop asks the process to end, and returns its exit status.
func (p *Process) Stop() int {
	p.t.Helper()
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		p.t.Fatalf("%s: %v", p.line, err)
	}
	select {
	case <-p.ended:
	case <-time.After(patience):
		p.t.Fatalf("%s did not stop", p.line)
	}
	return p.cmd.ProcessState.ExitCode()
}
