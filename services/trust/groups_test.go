package trust_test

import (
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestDeletingACoveredIdentityGroupIsRestricted(t *testing.T) {
	s := newStage(t, trustv1.State_STATE_ENFORCED)
	s.AddUser("carol", "storage")
	deleteGroup := func(name string) error {
		_, err := identityv1.NewGroupServiceClient(s.alice).DeleteGroup(t.Context(), &identityv1.DeleteGroupRequest{Name: name})
		return err
	}
	s.ok(deleteGroup("carol-group"))
	challenge := harness.WantReason(t, deleteGroup("BOB-GROUP"), reason.ChallengeRequired)
	s.ok(s.answer(s.alice, challenge.Metadata["challenge_id"], s.aliceApp.Code()))
	s.ok(deleteGroup("bob-group"))
}
