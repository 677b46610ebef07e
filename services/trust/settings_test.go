package trust_test

import (
	"testing"

	"google.golang.org/protobuf/proto"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func update(t *testing.T, s *harness.Suite, settings *trustv1.Settings) error {
	_, err := trustv1.NewSettingsServiceClient(s.Root()).UpdateSettings(t.Context(), &trustv1.UpdateSettingsRequest{Settings: settings})
	return err
}

func wantBoundaries(t *testing.T, s *harness.Suite, lower, upper int32) {
	t.Helper()
	list, err := trustv1.NewSettingsServiceClient(s.Root()).ListSettings(t.Context(), &trustv1.ListSettingsRequest{})
	if err != nil || len(list.GetSettings()) != 1 {
		t.Fatalf("got %v, %v; want the cluster's settings", list, err)
	}
	got := list.GetSettings()[0]
	if got.GetState() != trustv1.State_STATE_DISABLED || got.GetLowerChallengeBoundary() != lower || got.GetUpperChallengeBoundary() != upper {
		t.Fatalf("got %v, want disabled with the boundaries %d and %d", got, lower, upper)
	}
}

func TestOnlyAValidAndPermittedUpdateChangesTheSettings(t *testing.T) {
	s := harness.Start(t)
	bob := s.AddUser("bob", "root_access")
	wantBoundaries(t, s, 0, 90)
	if err := update(t, s, &trustv1.Settings{LowerChallengeBoundary: proto.Int32(20)}); err != nil {
		t.Fatal(err)
	}
	harness.WantReason(t, update(t, s, &trustv1.Settings{UpperChallengeBoundary: proto.Int32(10)}), reason.InvalidArgument)
	harness.WantReason(t, update(t, s, &trustv1.Settings{State: trustv1.State_STATE_ENFORCED}), reason.InvalidArgument)
	harness.WantReason(t, update(t, s, &trustv1.Settings{Tenant: "vs9", UpperChallengeBoundary: proto.Int32(50)}), reason.NotFound)
	wantBoundaries(t, s, 20, 90)

	s.EnableApproval(1, "bob", "root")
	change := &trustv1.Settings{UpperChallengeBoundary: proto.Int32(50)}
	index := harness.HeldAs(update(t, s, change))
	wantBoundaries(t, s, 20, 90)
	bob.Approve(index)
	if err := update(t, s, change); err != nil {
		t.Fatal(err)
	}
	wantBoundaries(t, s, 20, 50)
}
