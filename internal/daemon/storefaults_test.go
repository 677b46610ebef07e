package daemon_test

import (
	"crypto/rand"
	"errors"
	"strings"
	"testing"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestRevocationThatAWatchLostToCompactionStillCounts(t *testing.T) {
	t.Parallel()
	s := startSite(t, 2)
	gatekeeper, identity := s.replicas[api.Gatekeeper][0], s.replicas[api.Identity][0]
	sessions, checks := dial(t, identity.Daemon), gatekeeperv1.NewGatekeeperServiceClient(dial(t, gatekeeper.Daemon))
	revoked, kept := signIn(t, sessions, "root", harness.RootPassword), signIn(t, sessions, "root", harness.RootPassword)
	check := &gatekeeperv1.CheckRequest{Operation: "volume show"}
	if got := must(checks.Check(revoked, check)); got.GetOutcome() != decisionv1.Outcome_OUTCOME_PERMIT {
		t.Fatal(got)
	}

	gatekeeper.toEtcd.Pause()
	eventually(t, "the other gatekeeper permits the sign-out", func() bool {
		_, err := identityv1.NewSessionServiceClient(sessions).SignOut(revoked, &identityv1.SignOutRequest{})
		return err == nil
	})
	must(identity.Etcd.Put(t.Context(), "later", ""))
	must(identity.Etcd.Compact(t.Context(), must(identity.Etcd.Put(t.Context(), "later", "")).Header.Revision, clientv3.WithCompactPhysical()))
	gatekeeper.toEtcd.Cut()

	eventually(t, "the gatekeeper knows of the revocation", func() bool {
		got, err := checks.Check(revoked, check)
		if got.GetOutcome() == decisionv1.Outcome_OUTCOME_PERMIT {
			t.Fatal("a revoked session got a permit")
		}
		return err == nil || reason.From(err).Reason.Name != reason.Unavailable.Name
	})
	if got := must(checks.Check(kept, check)); got.GetOutcome() != decisionv1.Outcome_OUTCOME_PERMIT {
		t.Error(got)
	}
	if log := gatekeeper.log.String(); !strings.Contains(log, "compacted") {
		t.Errorf("the watch did not meet the compaction: %s", log)
	}
}

// fill writes to etcd until it is out of space. With one key, all but the last write is history.
func fill(t *testing.T, etcd *clientv3.Client, key func() string) {
	for {
		_, err := etcd.Put(t.Context(), "ballast/"+key(), strings.Repeat("x", 256<<10))
		if errors.Is(err, rpctypes.ErrNoSpace) {
			return
		} else if err != nil {
			t.Fatal(err)
		}
	}
}

func TestFullStoreRefusesWhatItCannotRecordAndRecovers(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, func(config *daemon.Config) { config.StoreQuota = 8 << 20 })
	alice, bob := s.AddUser("alice", "storage"), s.AddUser("bob", "root_access")
	s.Protect("volume delete", "")
	s.EnableApproval(1, "root", "bob")
	deletion := func(volume string) (decisionv1.Outcome, error) {
		got, err := gatekeeperv1.NewGatekeeperServiceClient(alice).Check(t.Context(), &gatekeeperv1.CheckRequest{
			Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": volume},
		})
		return got.GetOutcome(), err
	}
	bob.Approve(alice.Check("volume delete", "vserver", "vs0", "volume", "approved").GetRequest().GetIndex())

	fill(t, s.Etcd, func() string { return "same" })
	for _, volume := range []string{"approved", "other"} {
		_, err := deletion(volume)
		harness.WantReason(t, err, reason.StoreFull)
	}
	if got := alice.Check("volume show"); got.GetOutcome() != decisionv1.Outcome_OUTCOME_PERMIT {
		t.Errorf("a check that writes nothing: %v", got)
	}

	s.Restart()
	for _, want := range []decisionv1.Outcome{decisionv1.Outcome_OUTCOME_PERMIT, decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED} {
		if got, err := deletion("approved"); got != want {
			t.Fatalf("with space again, got %s, %v; want %s", got, err, want)
		}
	}

	// Live data cannot be reclaimed. The file also holds free pages, so the first rounds may still find room.
	eventually(t, "the store stays full", func() bool {
		fill(t, s.Etcd, rand.Text)
		s.Restart()
		_, err := deletion(rand.Text())
		if err != nil {
			harness.WantReason(t, err, reason.StoreFull)
		}
		return err != nil
	})
}
