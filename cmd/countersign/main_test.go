package main

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/harness/ports"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"countersign": main}) }

// TestScripts runs each script in testdata against an installation of its own.
// In a script, the file "password" holds the password that signin uses for all but root.
func TestScripts(t *testing.T) {
	scripts, err := filepath.Glob("testdata/*.txtar")
	if err != nil || len(scripts) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, script := range scripts {
		t.Run(filepath.Base(script), func(t *testing.T) {
			s := stage{t, harness.Start(t)}
			testscript.Run(t, testscript.Params{
				Files: []string{script},
				Setup: s.setUp,
				Cmds: map[string]func(*testscript.TestScript, bool, []string){
					"exits":   exits,
					"signin":  signIn,
					"await":   s.await,
					"advance": s.advance,
					"otpcode": s.otpCode,
					"setfrom": setFrom,
					"sshkey":  sshKey,
					"restart": func(*testscript.TestScript, bool, []string) { s.Restart() },
				},
			})
		})
	}
}

// A stage is the installation that one script runs against.
type stage struct {
	t *testing.T
	*harness.Suite
}

func (s stage) setUp(env *testscript.Env) error {
	root, err := identityv1.NewSessionServiceClient(s.Root()).WhoAmI(s.t.Context(), &identityv1.WhoAmIRequest{})
	if err != nil {
		return err
	}
	env.Setenv("CLOSED_ADDR", ports.Reserve(s.t, 1)[0])
	env.Setenv("CLUSTER", root.GetTenant())
	env.Setenv("COUNTERSIGN_ADDR", s.GRPCAddr)
	env.Setenv("COUNTERSIGN_CA", s.CAFile)
	return errors.Join(
		os.WriteFile(filepath.Join(env.WorkDir, "password"), []byte(harness.Password+"\n"), 0o600),
		os.WriteFile(filepath.Join(env.WorkDir, "root-password"), []byte(harness.RootPassword+"\n"), 0o600))
}

// exits STATUS PROGRAM ARG... runs a program, which must exit with that status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); errors.As(err, &exit) {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

// signin USER switches to the user's own configuration directory, and signs in unless they have before.
func signIn(ts *testscript.TestScript, _ bool, args []string) {
	dir := ts.MkAbs("home-" + args[0])
	ts.Setenv("XDG_CONFIG_HOME", dir)
	if _, err := os.Stat(dir); err == nil {
		return
	}
	file := "password"
	if args[0] == "root" {
		file = "root-password"
	}
	ts.Check(ts.Exec("sh", "-c", strings.Join([]string{"countersign login -username", args[0], "<", file}, " ")))
}

// setfrom VARIABLE sets a variable to what the last program printed.
func setFrom(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile("stdout")))
}

// await INDEX returns once a command in the background has opened that request.
func (s stage) await(ts *testscript.TestScript, _ bool, args []string) {
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute)
	defer cancel()
	stream, err := approvalv1.NewRequestServiceClient(s.Root()).WatchRequests(ctx, &approvalv1.WatchRequestsRequest{})
	ts.Check(err)
	for {
		step, err := stream.Recv()
		ts.Check(err)
		if strconv.Itoa(int(step.GetRequest().GetIndex())) == args[0] {
			return
		}
	}
}

// advance DURATION moves the server's clock.
func (s stage) advance(ts *testscript.TestScript, _ bool, args []string) {
	d, err := time.ParseDuration(args[0])
	ts.Check(err)
	s.Clock.Advance(d)
}
