//go:build e2e

// Package rig runs the built programs and their peers for the end-to-end tests,
// as a user would: by name, from a shell, on loopback. Whatever a test starts
// is ended when the test ends.
package rig

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// patience only turns a hang into a failure. No test measures speed by it.
const patience = 3 * time.Minute

// Repository returns the path of a file in the source tree.
func Repository(path string) string {
	dir, err := filepath.Abs(".")
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return filepath.Join(dir, path)
		}
	}
	panic("the tests run from within the source tree")
}

// A Shell is a directory and an environment to run commands in. It is a value:
// its With methods return changed copies.
type Shell struct {
	// Dir is the working and home directory.
	Dir string

	t     testing.TB
	env   []string
	input string
}

// NewShell returns a shell in an empty directory. Its PATH starts with bin/ and
// .tools/, and it inherits no other variable.
func NewShell(t testing.TB) Shell {
	t.Helper()
	if _, err := os.Stat(Repository("bin/countersignd")); err != nil {
		t.Fatalf("%v; run these tests with make e2e", err)
	}
	dir := t.TempDir()
	path := Repository("bin") + ":" + Repository(".tools") + ":" + os.Getenv("PATH")
	return Shell{Dir: dir, t: t, env: []string{"PATH=" + path, "HOME=" + dir, "TMPDIR=" + dir}}
}

// For returns the shell with its failures going to t, which is a subtest.
func (s Shell) For(t testing.TB) Shell {
	s.t = t
	return s
}

// With returns the shell with more variables, each as NAME=VALUE.
func (s Shell) With(variables ...string) Shell {
	s.env = slices.Concat(s.env, variables)
	return s
}

// WithInput returns the shell with text as the standard input of its commands.
func (s Shell) WithInput(text string) Shell {
	s.input = text
	return s
}

// command runs line in a process group of its own, so that its children can be ended with it.
func (s Shell) command(ctx context.Context, line string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "bash", "-o", "pipefail", "-c", line)
	cmd.Dir, cmd.Env, cmd.Stdin = s.Dir, s.env, strings.NewReader(s.input)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// Try runs a line of bash to its end, whatever its exit status. Any goroutine may call it.
func (s Shell) Try(line string) Result {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := s.command(ctx, line)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if errors.Is(err, exec.ErrWaitDelay) {
		_ = cmd.Cancel() // It fails only if they have ended since.
		s.t.Errorf("%s left processes running", line)
	} else if err != nil && !errors.As(err, new(*exec.ExitError)) {
		s.t.Errorf("%s: %v", line, err)
	}
	return Result{Status: cmd.ProcessState.ExitCode(), Stdout: stdout.String(), Stderr: stderr.String(), t: s.t, line: line}
}

// Run runs a line of bash that must succeed.
func (s Shell) Run(line string) Result {
	s.t.Helper()
	return s.Try(line).Want(0)
}

// A Result is how a command ended.
type Result struct {
	Status         int
	Stdout, Stderr string

	t    testing.TB
	line string
}

// Want ends the test unless the command had that status and printed each of the texts.
func (r Result) Want(status int, texts ...string) Result {
	r.t.Helper()
	output := r.Stdout + r.Stderr
	if r.Status != status || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(output, text) }) {
		r.t.Fatalf("%s\nwant status %d and %q, got status %d and:\n%s", r.line, status, texts, r.Status, output)
	}
	return r
}

// Field returns a top-level string of the JSON object that the command printed.
func (r Result) Field(name string) string {
	r.t.Helper()
	var object map[string]any
	err := json.Unmarshal([]byte(r.Stdout), &object)
	value, ok := object[name].(string)
	if err != nil || !ok {
		r.t.Fatalf("%s\nwant JSON with the string %q, got:\n%s%s", r.line, name, r.Stdout, r.Stderr)
	}
	return value
}
