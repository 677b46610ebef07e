package trust_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/proto"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestNoChangeLeavesItsAuthorUnableToUndoIt(t *testing.T) {
	s, failing := startWithProvider(t, http.NotFound)
	root, alice := admin{t, s.Root()}, admin{t, s.AddUser("alice", "root_access")}
	s.AddUser("bob", "storage")
	refused := func(err error, advice string) {
		t.Helper()
		if got := harness.WantReason(t, err, reason.WouldLockOut); !strings.Contains(got.Message, advice) {
			t.Errorf("%q does not say %q", got.Message, advice)
		}
	}
	refused(alice.enforce(51, 90), "-lower-challenge-boundary")
	refused(alice.enforce(50, 50), "second factor")
	alice.must(alice.enforce(0, 49))
	refused(alice.changeComponent(&trustv1.Component{Name: policy.TrustedDevice, Weight: proto.Int32(21)}), "score 48")
	refused(alice.addComponent(failing), "score 25")
	alice.wantScore(50)

	root.must(root.cover(&trustv1.Group{Name: "bob-group"}))
	alice.must(alice.enforce(99, 100))
	refused(alice.cover(&trustv1.Group{Name: "alice-group"}), "denied")
	_, err := trustv1.NewGroupServiceClient(alice).DeleteGroup(t.Context(), &trustv1.DeleteGroupRequest{Name: "bob-group"})
	refused(err, "denied")
	alice.must(alice.cover(&trustv1.Group{Name: "alice-group", ExcludedUsernames: []string{"alice"}}))
}

func TestRehearsalAsksNoProviderAndTheApprovedChangeDoes(t *testing.T) {
	var requests atomic.Int32
	s, risk := startWithProvider(t, func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		fmt.Fprint(w, 0)
	})
	root, bob := admin{t, s.Root()}, s.AddUser("bob", "root_access")
	s.AddUser("alice", "root_access")
	author := admin{t, s.AddUser("author", "root_access")}
	root.must(root.cover(&trustv1.Group{Name: "author-group"}))
	root.must(root.addComponent(risk))
	s.EnableApproval(1, "alice", "bob")

	harness.WantReason(t, author.enforce(76, 90), reason.WouldLockOut)
	index := harness.HeldAs(author.enforce(0, 74))
	if index == 0 || requests.Load() != 0 {
		t.Fatalf("request %d after %d calls of the provider; want it held after none", index, requests.Load())
	}
	bob.Approve(index)
	harness.WantReason(t, author.enforce(0, 74), reason.WouldLockOut)
}

func TestAuthorWithASecondFactorMayBeChallengedButNotDenied(t *testing.T) {
	s := stage{Suite: harness.Start(t), t: t}
	root := admin{t, s.Root()}
	app := root.EnrollTOTP()
	harness.WantReason(t, root.enforce(51, 90), reason.WouldLockOut)
	root.must(root.enforce(50, 90))

	disable := &trustv1.Settings{State: trustv1.State_STATE_DISABLED}
	challenge := harness.WantReason(t, root.modify(disable), reason.ChallengeRequired)
	root.must(s.answer(root.Actor, challenge.Metadata["challenge_id"], app.Code()))
	harness.WantReason(t, root.enforce(51, 90), reason.WouldLockOut) // Suppression would not lift the deny.
	root.must(root.modify(disable))
}

func TestEnforcingIsRefusedUntilEnoughApproversHaveASecondFactor(t *testing.T) {
	s := harness.Start(t)
	root, alice, bob := admin{t, s.Root()}, s.AddUser("alice", "root_access"), s.AddUser("bob", "root_access")
	root.EnrollTOTP()
	alice.EnrollTOTP()
	s.EnableApproval(1, "alice", "bob")
	harness.WantReason(t, root.enforce(0, 90), reason.QuorumUnreachable)

	bob.EnrollTOTP()
	bob.Approve(harness.HeldAs(root.enforce(0, 90)))
	root.must(root.enforce(0, 90))
}
