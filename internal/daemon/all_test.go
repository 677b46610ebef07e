package daemon_test

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func wantError(t *testing.T, err error, says string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) {
		t.Fatalf("got %v, want an error that says %q", err, says)
	}
}

func TestFailedFirstStartCanBeRepeatedAndSecretsAreShownOnce(t *testing.T) {
	var stdout strings.Builder
	config := newConfig(t.TempDir())
	config.RootPassword, config.Passphrase, config.Stdout = "", "", &stdout

	taken := must(net.Listen("tcp", "127.0.0.1:0"))
	defer taken.Close()
	busy, weak := config, config
	busy.HTTPAddr, weak.RootPassword = taken.Addr().String(), "short"
	_, err := daemon.StartAll(t.Context(), busy)
	wantError(t, err, "--http-addr")
	_, err = daemon.StartAll(t.Context(), weak)
	wantError(t, err, "password")
	if stdout.Len() > 0 {
		t.Fatalf("a failed start showed secrets that do not count: %s", &stdout)
	}

	must(daemon.StartAll(t.Context(), config)).Stop()
	shown := stdout.String()
	password := regexp.MustCompile(`root password: +(\S+)`).FindStringSubmatch(shown)
	if password == nil || !strings.Contains(shown, "passphrase:") {
		t.Fatalf("the first start showed %q", shown)
	}
	d := must(daemon.StartAll(t.Context(), config))
	defer d.Stop()
	if stdout.String() != shown {
		t.Error("the second start showed secrets")
	}
	signIn(t, dial(t, d), "root", password[1])
}

func TestMissingSealingKeyIsNeverReplaced(t *testing.T) {
	s := harness.Start(t)
	s.Stop()
	file := filepath.Join(s.DataDir, "seal.key")
	if err := os.Remove(file); err != nil {
		t.Fatal(err)
	}
	_, err := daemon.StartAll(t.Context(), newConfig(s.DataDir))
	wantError(t, err, "restore")
	if _, err := os.Stat(file); err == nil {
		t.Error("a new sealing key was written")
	}
}

func TestRestartEndsStreamsAndKeepsState(t *testing.T) {
	s := harness.Start(t)
	alice, bob := s.AddUser("alice", "storage"), s.AddUser("bob", "root_access")
	s.EnableApproval(1, "root", "bob")
	s.Protect("volume delete", "")
	s.AddClient("array", false)
	bob.Approve(alice.Check("volume delete", "vserver", "vs0", "volume", "vol1").GetRequest().GetIndex())
	watch := must(approvalv1.NewRequestServiceClient(bob).WatchRequests(t.Context(), &approvalv1.WatchRequestsRequest{}))
	_, err := watch.Recv()
	s.Restart()
	for err == nil {
		_, err = watch.Recv()
	}
	harness.WantReason(t, err, reason.Unavailable)
	if got := alice.Check("volume delete", "vserver", "vs0", "volume", "vol1"); got.GetOutcome() != decisionv1.Outcome_OUTCOME_PERMIT {
		t.Errorf("after the restart: %v", got)
	}
}

func TestInitGivesEachServiceOnlyWhatItNeedsAndNeverOverwrites(t *testing.T) {
	dir := t.TempDir()
	if err := daemon.Init(dir, []string{"countersign.example.com"}); err != nil {
		t.Fatal(err)
	}
	for service, want := range map[string]string{"gateway": "ca.pem cert.pem key.pem", "approval": "ca.pem cert.pem key.pem seal.key"} {
		var names []string
		for _, entry := range must(os.ReadDir(filepath.Join(dir, service))) {
			names = append(names, entry.Name())
			if mode := must(entry.Info()).Mode(); mode&0o077 != 0 {
				t.Errorf("%s/%s has mode %s", service, entry.Name(), mode)
			}
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("%s has %s, want %s", service, got, want)
		}
	}
	wantError(t, daemon.Init(dir, nil), "not empty")
}
