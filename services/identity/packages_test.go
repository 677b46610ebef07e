package identity_test

import (
	"archive/zip"
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/recovery"
)

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// tryDownload returns a package and its revision.
func tryDownload(t *testing.T, by *harness.Actor, passphrase string) (file []byte, revision int32, err error) {
	stream, err := identityv1.NewRecoveryServiceClient(by).DownloadRecoveryPackage(t.Context(), &identityv1.DownloadRecoveryPackageRequest{Passphrase: passphrase})
	for err == nil {
		var part *identityv1.DownloadRecoveryPackageResponse
		if part, err = stream.Recv(); err == nil {
			file, revision = append(file, part.GetData()...), part.GetRevision()
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return file, revision, err
}

func restore(t *testing.T, dir string, file []byte, passphrase string) error {
	name := filepath.Join(t.TempDir(), "package.zip")
	succeed(t, os.WriteFile(name, file, 0o600))
	_, err := daemon.Restore(t.Context(), daemon.Config{DataDir: dir, Passphrase: passphrase, Log: slog.New(slog.DiscardHandler), UnsafeFast: true}, name)
	return err
}

func reminder(t *testing.T, s *harness.Suite) string {
	v, err := policy.Current(t.Context(), s.Store)
	succeed(t, err)
	for name, alert := range v.Alerts(policy.Cluster) {
		if name == policy.AlertPackageOutdated {
			return alert.Message
		}
	}
	return ""
}

func TestNewPassphraseAsksForANewPackageUntilOneIsDownloaded(t *testing.T) {
	s := harness.Start(t)
	set := func(current, next string) error {
		_, err := identityv1.NewRecoveryServiceClient(s.Root()).SetPassphrase(t.Context(), &identityv1.SetPassphraseRequest{CurrentPassphrase: current, NewPassphrase: next})
		return err
	}
	_, first, err := tryDownload(t, s.Root(), harness.Passphrase)
	succeed(t, err)
	harness.WantReason(t, set(strings.ToUpper(harness.Passphrase), "a new passphrase"), reason.WrongPassphrase)
	harness.WantReason(t, set(harness.Passphrase, strings.Repeat("x", 33)), reason.InvalidArgument)
	succeed(t, set(harness.Passphrase, "a new passphrase"))

	_, _, err = tryDownload(t, s.Root(), harness.Passphrase)
	harness.WantReason(t, err, reason.WrongPassphrase)
	_, _, err = tryDownload(t, s.AddUser("alice", "storage"), "a new passphrase")
	harness.WantReason(t, err, reason.PermissionDenied)
	if !strings.Contains(reminder(t, s), "passphrase has changed") {
		t.Errorf("the reminder is %q", reminder(t, s))
	}
	if _, second, err := tryDownload(t, s.AddUser("bob", "maintenance"), "a new passphrase"); err != nil || second != first+1 || reminder(t, s) != "" {
		t.Errorf("revision %d after %d, error %v, reminder %q", second, first, err, reminder(t, s))
	}
}

func TestDownloadNeedsApprovalOnceEachTime(t *testing.T) {
	s := harness.Start(t)
	bob := s.AddUser("bob", "root_access")
	s.EnableApproval(1, "root", "bob")
	file, _, err := tryDownload(t, s.Root(), harness.Passphrase)
	if harness.WantReason(t, err, reason.ApprovalRequired); len(file) > 0 {
		t.Fatal("a held download sent data")
	}
	bob.Approve(harness.HeldAs(err))
	_, _, err = tryDownload(t, s.Root(), harness.Passphrase)
	succeed(t, err)
	_, _, err = tryDownload(t, s.Root(), harness.Passphrase)
	harness.WantReason(t, err, reason.ApprovalRequired)
}

func TestRestoreBringsBackEverythingButSessionsAndApprovals(t *testing.T) {
	s := harness.Start(t)
	alice, bob := s.AddUser("alice", "storage"), s.AddUser("bob", "root_access")
	s.AddTenant("vs1")
	alice.EnrollTOTP()
	s.Protect("volume delete", "")
	s.EnableApproval(1, "root", "bob")
	index := alice.Check("volume delete", "vserver", "vs0", "volume", "vol1").GetRequest().GetIndex()
	bob.Approve(index)
	// More than one message, and more than one transaction, can hold.
	for range 6 {
		succeed(t, s.Store.Audit(t.Context(), &decisionv1.Event{TenantId: policy.Cluster, Message: noise(1 << 20)}))
	}
	var file []byte
	s.Approved("the download", func() (err error) {
		file, _, err = tryDownload(t, s.Root(), harness.Passphrase)
		return err
	})
	before := storedKeys(t, s)
	s.Stop()

	dir := filepath.Join(t.TempDir(), "data")
	succeed(t, restore(t, dir, file, harness.Passphrase))
	restored := harness.Start(t, func(c *daemon.Config) { c.DataDir = dir })
	after := storedKeys(t, restored)
	var lost []string
	for key := range before {
		if !after[key] && !strings.Contains(key, "/sessions/") && !strings.Contains(key, "/permits/") && !strings.Contains(key, "/audit/") {
			lost = append(lost, key)
		}
	}
	if len(lost) != 0 || len(file) < 3<<20 {
		t.Errorf("of %d keys in %d bytes, these were lost: %q", len(before), len(file), lost)
	}
	_, err := identityv1.NewSessionServiceClient(restored.As(alice.Token)).WhoAmI(t.Context(), &identityv1.WhoAmIRequest{})
	harness.WantReason(t, err, reason.Unauthenticated)
	again := restored.SignIn("alice", harness.Password).Check("volume delete", "vserver", "vs0", "volume", "vol1")
	if again.GetOutcome() != decisionv1.Outcome_OUTCOME_DENY || again.GetRequest().GetState() != approvalv1.State_STATE_EXPIRED || again.GetRequest().GetIndex() != index {
		t.Errorf("the request that was approved gives %v", again)
	}
	if _, _, err = tryDownload(t, restored.Root(), harness.Passphrase); harness.HeldAs(err) <= index {
		t.Errorf("a download, with the passphrase and approval as they were, gives %v", err)
	}
}

func noise(length int) string {
	var text strings.Builder
	for text.Len() < length {
		text.WriteString(rand.Text())
	}
	return text.String()
}

func storedKeys(t *testing.T, s *harness.Suite) map[string]bool {
	response, err := s.Etcd.Get(t.Context(), store.Prefix, clientv3.WithPrefix())
	succeed(t, err)
	keys := map[string]bool{}
	for _, kv := range response.Kvs {
		if kv.Lease == 0 {
			keys[string(kv.Key)] = true
		}
	}
	return keys
}

func TestRestoreRefusesWhatIsWrongAndChangesNothing(t *testing.T) {
	s := harness.Start(t)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, s.URL+"/v1/recoveryPackage:download", strings.NewReader(`{"passphrase": "`+harness.Passphrase+`"}`))
	succeed(t, err)
	request.Header.Set("Authorization", "Bearer "+s.Root().Token)
	response, err := s.HTTP.Do(request)
	succeed(t, err)
	defer response.Body.Close()
	file, err := io.ReadAll(response.Body)
	if succeed(t, err); !strings.Contains(response.Header.Get("Content-Disposition"), `-rev1.zip"`) {
		t.Fatalf("the answer has the headers %v", response.Header)
	}

	flipped := bytes.Clone(file)
	flipped[len(file)/2] ^= 1
	for name, c := range map[string]struct {
		file       []byte
		passphrase string
		want       error
	}{
		"wrong passphrase":  {file, "another passphrase", recovery.ErrWrongPassphrase},
		"cut off":           {file[:len(file)-40], harness.Passphrase, recovery.ErrDamaged},
		"a bit flipped":     {flipped, harness.Passphrase, recovery.ErrDamaged},
		"passwords changed": {rezipped(t, file, "Passwords.txt", func(b []byte) []byte { return append(b, "node1 guess -\n"...) }), harness.Passphrase, recovery.ErrDamaged},
		"state cut short":   {rezipped(t, file, "state.age", func(b []byte) []byte { return b[:len(b)-1] }), harness.Passphrase, recovery.ErrDamaged},
	} {
		dir := filepath.Join(t.TempDir(), "data")
		if err := restore(t, dir, c.file, c.passphrase); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
		if _, err := os.Stat(dir); err == nil {
			t.Errorf("%s: the directory was made", name)
		}
	}
	used := t.TempDir()
	succeed(t, os.WriteFile(filepath.Join(used, "notes"), nil, 0o600))
	for _, dir := range []string{s.DataDir, used} {
		if err := restore(t, dir, file, harness.Passphrase); err == nil || !strings.Contains(err.Error(), "not empty") {
			t.Errorf("a restore into %s gave %v", dir, err)
		}
	}
	if entries, _ := os.ReadDir(used); len(entries) != 1 {
		t.Errorf("the used directory now has %v", entries)
	}
	succeed(t, restore(t, t.TempDir(), file, harness.Passphrase))
}

// rezipped returns a well-formed zip in which one file has been changed.
func rezipped(t *testing.T, file []byte, name string, change func([]byte) []byte) []byte {
	from, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	succeed(t, err)
	var out bytes.Buffer
	to := zip.NewWriter(&out)
	for _, f := range from.File {
		data := unzipped(t, file, f.Name)
		if f.Name == name {
			data = change(data)
		}
		w, err := to.Create(f.Name)
		succeed(t, err)
		_, err = w.Write(data)
		succeed(t, err)
	}
	succeed(t, to.Close())
	return out.Bytes()
}

func unzipped(t *testing.T, file []byte, name string) []byte {
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	succeed(t, err)
	f, err := archive.Open(name)
	succeed(t, err)
	data, err := io.ReadAll(f)
	succeed(t, err)
	return data
}
