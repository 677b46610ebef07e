package nodes_test

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/token"
)

// newPassword returns what a package has under New-Password for the node.
func (s scene) newPassword(file []byte, node string) string {
	s.t.Helper()
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	s.must(archive, err)
	table, err := fs.ReadFile(archive, "Passwords.txt")
	s.must(table, err)
	for line := range strings.Lines(string(table)) {
		if row := strings.Fields(line); row[0] == node {
			return row[2]
		}
	}
	s.t.Fatalf("the package lacks %s", node)
	return ""
}

func TestOneAdministratorCannotTakeANodesPlace(t *testing.T) {
	s, ctx := start(t), t.Context()
	n := s.create("node1")
	key, _ := token.Agent.New(n.GetId())
	s.must(nil, s.join(n, key))
	bob := s.AddUser("bob", "root_access")
	s.EnableApproval(1, "root", "bob")

	forged, _ := token.Agent.New(n.GetId())
	harness.WantReason(t, s.join(n, forged), reason.Unauthenticated)
	for _, credential := range []string{forged, n.GetJoinToken(), s.Root().Token} {
		stream, err := s.agent(credential).FollowPasswords(ctx, &identityv1.FollowPasswordsRequest{Accounts: []string{"root"}})
		s.must(stream, err)
		_, err = stream.Recv()
		harness.WantReason(t, err, reason.Unauthenticated)
	}
	_, err := s.nodes.DeleteNode(ctx, &identityv1.DeleteNodeRequest{Name: "node1"})
	harness.WantReason(t, err, reason.ApprovalRequired)
	bob.Approve(harness.HeldAs(err))
	s.must(s.nodes.DeleteNode(ctx, &identityv1.DeleteNodeRequest{Name: "node1"}))
}

func TestAgentCannotKeepAdministratorsChangesFromCommitting(t *testing.T) {
	s := start(t)
	agent := s.agent(s.joined("node1"))
	s.begin()
	s.confirm()
	revision := func() int64 {
		v, err := policy.Current(t.Context(), s.Store)
		s.must(v, err)
		return v.ConfigRevision()
	}
	before := revision()
	for _, word := range []string{"root", "admin"} {
		s.follow(agent, word)
		s.must(agent.ReportPassword(t.Context(), &identityv1.ReportPasswordRequest{Change: 1, Error: word}))
	}
	if revision() != before {
		t.Error("the agent has changed the configuration")
	}
	n, err := s.nodes.GetNode(t.Context(), &identityv1.GetNodeRequest{Name: "node1"})
	if s.must(n, err); strings.Join(n.GetAccounts(), ",") != "admin" {
		t.Errorf("the node is %v", n)
	}
}

func TestPasswordSetJustBeforeTheInstallationIsLostStaysInThePackages(t *testing.T) {
	s := start(t)
	key := s.joined("node1")
	s.joined("node2")
	latest := s.begin()
	s.confirm()
	set, err := s.follow(s.agent(key), "root").Recv()
	s.must(set, err)
	s.must(s.agent(key).ReportPassword(t.Context(), &identityv1.ReportPasswordRequest{Change: set.GetChange()}))
	s.Stop()

	file, dir := filepath.Join(t.TempDir(), "package.zip"), filepath.Join(t.TempDir(), "data")
	s.must(nil, os.WriteFile(file, latest, 0o600))
	s.must(daemon.Restore(t.Context(), daemon.Config{DataDir: dir, Passphrase: harness.Passphrase, Log: slog.New(slog.DiscardHandler), UnsafeFast: true}, file))
	s = start(t, func(c *daemon.Config) { c.DataDir = dir })
	_, err = s.nodes.StartPasswordChange(t.Context(), &identityv1.StartPasswordChangeRequest{Passphrase: harness.Passphrase})
	harness.WantReason(t, err, reason.WrongStep)
	if s.newPassword(latest, "node1") != set.GetPassword() || s.newPassword(s.download(), "node1") != set.GetPassword() {
		t.Error("a package lacks the password that the node has")
	}
	if s.newPassword(latest, "node2") == set.GetPassword() {
		t.Error("two nodes share a password")
	}
	s.confirm()
	if again, err := s.follow(s.agent(key), "root").Recv(); err != nil || again.GetPassword() != set.GetPassword() {
		t.Errorf("the restored change gives another password, or the error %v", err)
	}
}
