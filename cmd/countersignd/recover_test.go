package main

import (
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
)

const newRootPassword = "another-Secret-6148"

// wantRecover runs a recovery with input, and ends the test unless it has the status and says so.
func wantRecover(t *testing.T, name, dir, input string, status int, says string) {
	t.Helper()
	var output strings.Builder
	got := run(t.Context(), append(strings.Fields("recover "+name), "--data-dir", dir), process{strings.NewReader(input), &output, &output, func(string) string { return "" }})
	if got != status || !strings.Contains(output.String(), says) {
		t.Fatalf("recover %s: status %d, %q; want %d, %q", name, got, &output, status, says)
	}
}

func runningAndStopped(t *testing.T, test func(t *testing.T, s *harness.Suite, during func(func())), options ...harness.Option) {
	t.Run("running", func(t *testing.T) { test(t, harness.Start(t, options...), func(step func()) { step() }) })
	t.Run("stopped", func(t *testing.T) {
		s := harness.Start(t, options...)
		test(t, s, func(step func()) {
			s.Stop()
			step()
			s.Restart()
		})
	})
}

func protectDeletes(s *harness.Suite) {
	s.AddUser("bob", "root_access")
	s.Protect("volume delete", "")
	s.EnableApproval(1, "root", "bob")
}

func deleteVolume(s *harness.Suite) decisionv1.Outcome {
	return s.Root().Check("volume delete", "vserver", "vs0", "volume", "vol1").GetOutcome()
}

func view(t *testing.T, s *harness.Suite) policy.View {
	t.Helper()
	v, err := policy.Current(t.Context(), s.Store)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// wantAudited ends the test unless the recovery events have these reasons, and name the host but no secret.
func wantAudited(t *testing.T, s *harness.Suite, reasons ...string) {
	t.Helper()
	host, _ := os.Hostname()
	var got []string
	for _, event := range s.Events() {
		if event.GetKind() == decisionv1.Event_KIND_RECOVERY {
			got = append(got, event.GetReason())
			if all := event.String(); !strings.Contains(event.GetMessage(), "on host "+host) || strings.Contains(all, harness.Passphrase) || strings.Contains(all, newRootPassword) {
				t.Errorf("the event is %v", event)
			}
		}
	}
	if strings.Join(got, " ") != strings.Join(reasons, " ") {
		t.Fatalf("the recovery events have the reasons %q, want %q", got, reasons)
	}
}

func TestDisableApprovalLiftsHoldsAndExpiresRequests(t *testing.T) {
	runningAndStopped(t, func(t *testing.T, s *harness.Suite, during func(func())) {
		protectDeletes(s)
		if got := deleteVolume(s); got != decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED {
			t.Fatalf("before: %v", got)
		}
		during(func() { wantRecover(t, "disable-approval", s.DataDir, harness.Passphrase, 0, "is off") })
		if got := deleteVolume(s); got != decisionv1.Outcome_OUTCOME_PERMIT {
			t.Errorf("after: %v", got)
		}
		list, err := approvalv1.NewRequestServiceClient(s.Root()).ListRequests(t.Context(), &approvalv1.ListRequestsRequest{})
		if requests := list.GetRequests(); err != nil || len(requests) != 1 || requests[0].GetState() != approvalv1.State_STATE_EXPIRED {
			t.Errorf("the requests are %v, %v", requests, err)
		}
		wantAudited(t, s, reason.Permitted.Name)
	})
}

func TestResetRootPasswordEndsTheOldPasswordAndItsSessions(t *testing.T) {
	runningAndStopped(t, func(t *testing.T, s *harness.Suite, during func(func())) {
		protectDeletes(s)
		old := s.Root()
		during(func() {
			wantRecover(t, "reset-root-password", s.DataDir, "\ufeff"+harness.Passphrase+"\r\n"+newRootPassword+"\r\n", 0, "new password")
		})
		_, err := identityv1.NewSessionServiceClient(old).WhoAmI(t.Context(), &identityv1.WhoAmIRequest{})
		harness.WantReason(t, err, reason.Unauthenticated)
		_, err = identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(), &identityv1.CreateSessionRequest{Username: "root", Password: harness.RootPassword})
		harness.WantReason(t, err, reason.SignInFailed)
		s.SignIn("root", newRootPassword)
		if v := view(t, s); !v.User(policy.Cluster, "root").GetPasswordSetByOther() || !v.Approval().GetEnabled() {
			t.Errorf("root is %v, and the settings are %v", v.User(policy.Cluster, "root"), v.Approval())
		}
		wantAudited(t, s, reason.Permitted.Name)
	})
}

func TestRefusedRecoveryChangesNothing(t *testing.T) {
	runningAndStopped(t, func(t *testing.T, s *harness.Suite, during func(func())) {
		protectDeletes(s)
		before := view(t, s).ConfigRevision()
		keyFile := filepath.Join(s.DataDir, "seal.key")
		key, err := os.ReadFile(keyFile)
		if err != nil {
			t.Fatal(err)
		}
		setKey := func(key []byte) {
			if err := os.WriteFile(keyFile, key, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		during(func() {
			wantRecover(t, "disable-approval", s.DataDir, "not the passphrase", 1, "passphrase is wrong")
			wantRecover(t, "reset-root-password", s.DataDir, "not the passphrase\n"+newRootPassword, 1, "passphrase is wrong")
			wantRecover(t, "reset-root-password", s.DataDir, harness.Passphrase, 1, "ended before the new root password")
			wantRecover(t, "reset-root-password", s.DataDir, harness.Passphrase+"\nshort", 1, "8 to 128")
			wantRecover(t, "reset-root-password", s.DataDir, harness.Passphrase+"\n"+harness.Passphrase, 1, "choose another")
			setKey(seal.Generate())
			wantRecover(t, "disable-approval", s.DataDir, harness.Passphrase, 1, "another sealing key")
			setKey(key)
		})
		if after := view(t, s).ConfigRevision(); after != before {
			t.Errorf("the configuration went from revision %d to %d", before, after)
		}
		wantAudited(t, s, reason.WrongPassphrase.Name, reason.WrongPassphrase.Name)
	})
}

func TestRecoveryCreatesNeitherKeyNorStore(t *testing.T) {
	dir := t.TempDir()
	wantRecover(t, "disable-approval", dir, harness.Passphrase, 1, "read the sealing key")
	if err := os.WriteFile(filepath.Join(dir, "seal.key"), seal.Generate(), 0o600); err != nil {
		t.Fatal(err)
	}
	wantRecover(t, "disable-approval", dir, harness.Passphrase, 1, "--etcd-endpoints")
	if entries, err := os.ReadDir(dir); err != nil || len(entries) != 1 {
		t.Errorf("the directory holds %v, %v", entries, err)
	}
}

func TestRecoveryIsAnnounced(t *testing.T) {
	loopback, err := outbound.Allow("127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	runningAndStopped(t, func(t *testing.T, s *harness.Suite, during func(func())) {
		posts := make(chan string, 16)
		receiver := httptest.NewTLSServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			posts <- string(body)
		}))
		defer receiver.Close()
		ca := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: receiver.Certificate().Raw})
		webhook := &approvalv1.Webhook{Name: "chat", Url: receiver.URL, Ca: string(ca)}
		if _, err := approvalv1.NewNotificationServiceClient(s.Root()).CreateWebhook(t.Context(), &approvalv1.CreateWebhookRequest{Webhook: webhook}); err != nil {
			t.Fatal(err)
		}
		during(func() { wantRecover(t, "disable-approval", s.DataDir, harness.Passphrase, 0, "is off") })
		select {
		case post := <-posts:
			if !strings.Contains(post, "disable-approval") {
				t.Errorf("the webhook got %s", post)
			}
		case <-time.After(time.Minute):
			t.Error("the webhook got nothing")
		}
	}, func(config *daemon.Config) { config.Outbound = loopback })
}
