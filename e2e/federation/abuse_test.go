//go:build e2e

package federation

import (
	"strconv"
	"testing"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

func approverIsOnePersonInEveryTenant(t *testing.T, p peer) {
	s := newScene(t, p)
	ctx, admin := t.Context(), s.AddTenant("blue")
	must(t, s.importGroup(s.root, s.team, "root_access"))
	must(t, s.importGroup(admin, s.dept, "root_access"))
	s.Protect("volume delete", "")
	s.EnableApproval(1, "federated-group/"+s.team)
	ann, ben, blueAnn := s.SignIn(s.ann, password), s.SignIn(s.ben, password), s.SignInTo("blue", s.ann, password)
	ask := func(by *harness.Actor, volume string) (int32, bool) {
		decision := by.Check("volume delete", "vserver", "blue", "volume", volume)
		return decision.GetRequest().GetIndex(), decision.GetOutcome() == permit
	}
	annApproves := func(index int32) error {
		_, err := approvalv1.NewRequestServiceClient(ann).ApproveRequest(ctx, &approvalv1.ApproveRequestRequest{Index: index})
		return err
	}

	own, _ := ask(blueAnn, "vol1")
	if err := annApproves(own); !reason.OwnRequest.Is(err) {
		t.Errorf("approving her own request from the tenant: %v", err)
	}
	ben.Approve(own)
	if _, permitted := ask(blueAnn, "vol1"); !permitted {
		t.Error("another person's vote did not count")
	}

	_, err := identityv1.NewUserServiceClient(blueAnn).CreateUser(ctx, &identityv1.CreateUserRequest{User: &identityv1.User{Username: "puppet"}})
	if harness.HeldAs(err) == 0 {
		t.Errorf("an approver creating an account in the tenant: %v, want it held", err)
	}

	pattern, err := approvalv1.NewRequestServiceClient(admin).CreateRequest(ctx,
		&approvalv1.CreateRequestRequest{Request: &approvalv1.Request{Operation: "volume delete"}})
	must(t, err)
	must(t, annApproves(pattern.GetIndex()))
	orphan, permitted := ask(blueAnn, "vol2")
	if permitted {
		t.Fatal("an approver used the pattern request that she had approved")
	}

	_, err = identityv1.NewGroupServiceClient(admin).DeleteGroup(ctx, &identityv1.DeleteGroupRequest{Name: s.dept})
	must(t, err)
	s.wantSync(succeeded)
	if err := annApproves(orphan); !reason.OwnRequest.Is(err) {
		t.Errorf("approving her own request once the tenant's record is gone: %v", err)
	}
}

func connectionTestsAreThrottledAsGuesses(t *testing.T, p peer) {
	s := newScene(t, p)
	guess := func(password string) error {
		return s.test(&identityv1.IdentitySource{Username: s.dns[s.ann], Password: password})
	}
	for range 10 {
		harness.WantReason(t, guess("wrong"), reason.DirectoryTestFailed)
	}
	harness.WantReason(t, guess(password), reason.RateLimited)
	s.Clock.Advance(5 * time.Second)
	must(t, s.test(nil))
}

func userLimitHoldsUpNoRevocation(t *testing.T, p peer) {
	loopback, err := outbound.Allow("127.0.0.0/8")
	must(t, err)
	s := newScene(t, p, func(c *daemon.Config) { c.Outbound = loopback })
	admin := s.AddTenant("blue")
	s.useOwnSource("blue")
	must(t, s.importGroup(s.root, s.dept, "storage"))
	ann := s.SignIn(s.ann, password)

	s.fillUsers(150_000)
	must(t, s.modify(admin, s.settings()))
	s.await("the tenant's sync", func() bool { return s.source(admin).GetSyncState() >= succeeded })
	if got := s.source(admin); got.GetSyncState() != syncFailed || got.GetSyncChanges() > 0 {
		t.Errorf("a tenant's sync into the cluster's room ended as %v, with %d changes", got.GetSyncState(), got.GetSyncChanges())
	}

	s.fillUsers(200_000)
	s.leave(s.ann, s.team)
	s.addPerson("new")
	s.wantSync(syncFailed)
	deleteVolume(t, ann, "vol1", deny)
}

// fillUsers stores local users until the installation has so many.
func (s *scene) fillUsers(total int) {
	s.t.Helper()
	for full := false; !full; {
		must(s.t, s.Store.Update(s.t.Context(), func(tx *store.Tx) error {
			n := policy.Users.Len(tx.Snapshot())
			for ; n < total && tx.Room() > 0; n++ {
				id := "filler" + strconv.Itoa(n)
				policy.Users.Put(tx, id, &identityv1.UserRecord{Id: id, TenantId: policy.Cluster, Username: id})
			}
			full = n >= total
			return nil
		}))
	}
}
