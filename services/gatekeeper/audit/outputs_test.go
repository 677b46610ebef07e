package audit_test

import (
	"io"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/gatekeeper/audit"
)

func TestStoreDropsOnlyWhatHasBeenWrittenOut(t *testing.T) {
	obstacle := filepath.Join(t.TempDir(), "audit")
	if err := os.WriteFile(obstacle, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	s := newScene(t, func(c *daemon.Config) { c.AuditDir, c.MetricsAddr = obstacle, "127.0.0.1:0" })
	s.must(s.modify(&gatekeeperv1.AuditSettings{RetainedEvents: 100}))
	s.add(600)
	s.await("all is sealed", sealed)
	s.Restart() // A new leader looks at once for what it can drop.
	s.awaitAlert(true)
	if got := s.status(false); got.GetFirstSequence() != 1 || got.GetFileSequence() != 0 || got.GetFileError() == "" || !got.GetIntact() {
		t.Errorf("while files cannot be written: %v", got)
	}
	response, err := s.HTTP.Get("https://" + s.MetricsAddr + "/metrics")
	s.must(err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	s.must(err)
	if !regexp.MustCompile(`(?s)"audit log not written out"} 1\n.*"file"} 0\n.*"sealed"} 6\d\d\n`).Match(metrics) {
		t.Errorf("the metrics are\n%s", metrics)
	}

	s.must(os.Remove(obstacle))
	s.add(1)
	head := s.await("all is in files", filed).GetHeadSequence()
	s.await("old events are dropped", func(got *status) bool { return got.GetFirstSequence() > 300 })
	s.awaitAlert(false)
	s.wantInFiles(head, obstacle)
	if got, kept := s.status(false), len(s.list(&listRequest{NewestFirst: true})); !got.GetIntact() || kept < 100 || kept > 300 {
		t.Errorf("%d events are kept: %v", kept, got)
	}
	_, err = s.export(s.root, &exportRequest{AfterSequence: 1})
	harness.WantReason(t, err, reason.InvalidArgument)
}

func TestStoreKeepsFewerEventsIfTheyAreLarge(t *testing.T) {
	s := newScene(t)
	s.must(s.Store.Update(t.Context(), func(tx *store.Tx) error {
		audit.LeaveRoom(tx, 32<<10)
		return nil
	}))
	s.add(2000)
	head := s.await("all is in files", filed).GetHeadSequence()
	s.await("old events are dropped", func(got *status) bool { return got.GetFirstSequence() > 1000 })
	if got := s.status(false); !got.GetIntact() || head-got.GetFirstSequence() < 100 {
		t.Errorf("the newest events are not kept: %v", got)
	}
	s.wantInFiles(head, s.dir())
}

func TestNewFileIsBegunEachDayAndWhenTheLastIsTakenAway(t *testing.T) {
	s := newScene(t)
	files := func() []string {
		s.add(1)
		s.await("all is in files", filed)
		names, err := filepath.Glob(filepath.Join(s.dir(), "*.jsonl"))
		s.must(err)
		return names
	}
	// Noon is far from the change of day.
	s.Clock.Advance(time.Until(time.Now().Truncate(24 * time.Hour).Add(36 * time.Hour)))
	s.root = gatekeeperv1.NewAuditServiceClient(s.SignIn("root", harness.RootPassword))
	today, again := files(), files()
	if len(today) != len(again) {
		t.Errorf("%q became %q within a day", today, again)
	}
	s.Clock.Advance(24 * time.Hour)
	s.root = gatekeeperv1.NewAuditServiceClient(s.SignIn("root", harness.RootPassword))
	if tomorrow := files(); len(tomorrow) != len(today)+1 {
		t.Errorf("%q became %q on the next day", today, tomorrow)
	}
	archive := filepath.Join(t.TempDir(), "archive")
	s.must(os.Rename(s.dir(), archive))
	files()
	s.wantInFiles(s.status(true).GetHeadSequence(), s.dir(), archive)
}

func TestChangingTheSettingsNeedsApproval(t *testing.T) {
	s := newScene(t)
	s.AddUser("bob", "root_access")
	s.EnableApproval(1, "root", "bob")
	harness.WantReason(t, s.modify(&gatekeeperv1.AuditSettings{RetainedEvents: 100}), reason.ApprovalRequired)
}

func TestFullnessOfTheStoreIsKnown(t *testing.T) {
	s := newScene(t)
	if fullness, err := s.Store.Fullness(t.Context()); err != nil || fullness <= 0 || fullness > 0.01 {
		t.Errorf("a new store is %v full: %v", fullness, err)
	}
}
