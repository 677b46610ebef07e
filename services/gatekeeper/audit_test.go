package gatekeeper_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestRepeatedDenialsAreCounted(t *testing.T) {
	s := newScene(t)
	const denials = 25
	for range denials {
		want(t, s.alice, &question{Operation: "job delete"}, reason.PermissionDenied)
	}
	denied := func(e *decisionv1.Event) bool { return e.GetOperation() == "job delete" && e.GetUsername() == "alice" }
	if len(events(t, s.Suite, denied)) == 0 {
		t.Error("the first denial was not written at once")
	}
	s.Restart() // Stopping writes the counts.
	logged, total := events(t, s.Suite, denied), int32(0)
	for _, e := range logged {
		total += max(1, e.GetCount())
	}
	// An interval may end among the calls, which makes two pairs of events.
	if total != denials || len(logged) > 4 {
		t.Errorf("%d events count %d denials, want a few that count %d", len(logged), total, denials)
	}
}

func TestSecretsAreBoundButNeverShownOrStored(t *testing.T) {
	const secret = "hush-4471-hush"
	logFile, err := os.Create(t.TempDir() + "/log")
	must(t, err)
	defer logFile.Close()
	s := newScene(t, func(c *daemon.Config) {
		c.Log = slog.New(slog.NewTextHandler(logFile, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	importZFS(t, s.Suite)
	s.Protect("zfs change-key", "")
	root := s.Root()
	call := func(operation, token, key string) *question {
		return &question{
			Operation: operation, SessionToken: token,
			Parameters: map[string]string{"dataset": "tank/vault", "Key": key, "Admin_Password": secret},
			Object:     map[string]string{"key": secret},
		}
	}
	s.approve(call("zfs change-key", root.Token, secret))
	_, heldErr := identityv1.NewUserServiceClient(root).SetPassword(t.Context(), &identityv1.SetPasswordRequest{Username: "bob", NewPassword: secret})
	harness.WantReason(t, heldErr, reason.ApprovalRequired)
	_, longErr := check(t, s.array, call("zfs change-key", root.Token, strings.Repeat(secret, 400)))
	harness.WantReason(t, longErr, reason.InvalidArgument)
	seen := fmt.Sprint(heldErr, longErr,
		want(t, s.array, call("zfs change-key", root.Token, secret+"2"), reason.ApprovalRequired),
		want(t, s.array, call("zfs change-key", root.Token, secret), reason.Approved),
		want(t, s.array, call("zfs change-key", s.alice.Token, secret), reason.PermissionDenied),
		want(t, s.array, call("zfs change-key", secret, secret), reason.InvalidSubject),
		want(t, s.array, call("zfs chnage-key", root.Token, secret), reason.UnknownOperation))

	stored, err := s.Etcd.Get(t.Context(), "/", clientv3.WithPrefix())
	must(t, err)
	var values []byte
	for _, kv := range stored.Kvs {
		values = append(values, kv.Value...)
	}
	if !strings.Contains(seen, "tank/vault") || !bytes.Contains(values, []byte("tank/vault")) {
		t.Fatal("the search does not find even a parameter that is no secret")
	}
	logged, err := os.ReadFile(logFile.Name())
	must(t, err)
	for place, content := range map[string]string{"answers and errors": seen, "etcd": string(values), "the log": string(logged)} {
		for _, hidden := range []string{secret, root.Token, s.array.Token, harness.Password} {
			if strings.Contains(content, hidden) {
				t.Errorf("%s is in %s", hidden, place)
			}
		}
	}
}
