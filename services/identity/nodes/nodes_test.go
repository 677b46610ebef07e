package nodes_test

import (
	"testing"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestJoinTokenWorksForOneKeyAndOneDay(t *testing.T) {
	s := start(t)
	first, late := s.create("node1"), s.create("node2")
	s.must(nil, s.join(first, "a key"))
	s.must(nil, s.join(first, "a key"))
	harness.WantReason(t, s.join(first, "another key"), reason.Unauthenticated)
	harness.WantReason(t, s.join(&identityv1.Node{JoinToken: late.GetJoinToken() + "A"}, "a key"), reason.Unauthenticated)
	s.Clock.Advance(25 * time.Hour)
	harness.WantReason(t, s.join(late, "a key"), reason.Unauthenticated)
}

func TestNodeNamesAreUniqueWhateverTheirCase(t *testing.T) {
	s := start(t)
	s.create("node1")
	for name, want := range map[string]reason.Reason{"NODE1": reason.AlreadyExists, "two words": reason.InvalidArgument} {
		_, err := s.nodes.CreateNode(t.Context(), &identityv1.CreateNodeRequest{Node: &identityv1.Node{Name: name}})
		harness.WantReason(t, err, want)
	}
	_, err := identityv1.NewNodeServiceClient(s.AddUser("alice", "storage")).ListNodes(t.Context(), &identityv1.ListNodesRequest{})
	harness.WantReason(t, err, reason.PermissionDenied)
}

func TestEachStepNeedsThePassphraseAndTheStepBefore(t *testing.T) {
	s, ctx := start(t), t.Context()
	begin := func(passphrase string) error {
		_, err := s.nodes.StartPasswordChange(ctx, &identityv1.StartPasswordChangeRequest{Passphrase: passphrase})
		return err
	}
	confirm := func(passphrase string) error {
		_, err := s.nodes.ConfirmPasswordChange(ctx, &identityv1.ConfirmPasswordChangeRequest{Passphrase: passphrase})
		return err
	}
	harness.WantReason(t, begin(harness.Passphrase), reason.WrongStep)
	agent := s.agent(s.joined("node1"))
	harness.WantReason(t, confirm(harness.Passphrase), reason.WrongStep)
	harness.WantReason(t, begin(harness.Passphrase), reason.PackageRequired)
	s.download()
	harness.WantReason(t, begin("a wrong passphrase"), reason.WrongPassphrase)
	s.must(nil, begin(harness.Passphrase))
	harness.WantReason(t, begin(harness.Passphrase), reason.WrongStep)
	harness.WantReason(t, confirm(harness.Passphrase), reason.PackageRequired)
	_, err := agent.ReportPassword(ctx, &identityv1.ReportPasswordRequest{Change: 1})
	harness.WantReason(t, err, reason.WrongStep)
	s.download()
	harness.WantReason(t, confirm("a wrong passphrase"), reason.WrongPassphrase)
	_, err = s.nodes.RetryPasswordChange(ctx, &identityv1.RetryPasswordChangeRequest{Passphrase: harness.Passphrase})
	harness.WantReason(t, err, reason.WrongStep)
	s.must(nil, confirm(harness.Passphrase))
}

func TestFailedNodeIsOfferedItsPasswordAgainUntilItIsDeleted(t *testing.T) {
	s, ctx := start(t), t.Context()
	agent := s.agent(s.joined("node1"))
	s.begin()
	s.confirm()
	stream := s.follow(agent, "root")
	first, err := stream.Recv()
	s.must(first, err)
	s.must(agent.ReportPassword(ctx, &identityv1.ReportPasswordRequest{Change: first.GetChange(), Error: "the disk is full"}))
	s.Clock.Advance(time.Minute)
	if again, err := stream.Recv(); err != nil || again.GetPassword() == "" || again.GetPassword() != first.GetPassword() {
		t.Fatalf("the second attempt has another password, or the error %v", err)
	}
	progress, err := s.nodes.ListNodeProgress(ctx, &identityv1.ListNodeProgressRequest{})
	if s.must(progress, err); progress.GetNodes()[0].GetError() != "the disk is full" {
		t.Errorf("the progress is %v", progress)
	}
	s.must(s.nodes.DeleteNode(ctx, &identityv1.DeleteNodeRequest{Name: "node1"}))
	for err == nil {
		_, err = stream.Recv()
	}
	harness.WantReason(t, err, reason.Unauthenticated)
}
