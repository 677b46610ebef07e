//go:build e2e

package e2e

import (
	"errors"
	"sync"
	"testing"

	"github.com/countersign-io/countersign/client"
	"github.com/countersign-io/countersign/e2e/rig"
)

func TestDeleteIsHeldApprovedAndCarriedOutOnce(t *testing.T) {
	for name, start := range map[string]func(testing.TB) *rig.Suite{"one process": rig.StartAll, "five processes": rig.StartSeparate} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, start(t))
			s.alice.Try(deleteVol1).Want(held, index(1))
			s.Run("test -d array/vs0/vol1")
			s.alice.Try(mav + "request approve 1").Want(denied)
			s.alice.Try(deleteVol1).Want(held, index(1))

			s.bob.Run(mav + "request approve 1")
			s.alice.Try(deleteVol2).Want(held, index(2))
			s.alice.Run(deleteVol1)
			s.Run("test ! -e array/vs0/vol1 && test -d array/vs0/vol2")
			s.alice.Try(deleteVol1).Want(held, index(3))
			s.wantRequests(t, "executed pending pending")
			s.root.Run("countersign security audit log show -json").Want(0, "RESULT_SUCCEEDED")

			for name, process := range s.Processes {
				if status := process.Stop(); status != 0 {
					t.Errorf("countersignd %s stopped with status %d", name, status)
				}
			}
		})
	}
}

func TestOneOfFiftyRacingCallersIsPermitted(t *testing.T) {
	s := newSite(t, rig.StartAll(t))
	countersign, err := client.Dial(client.Config{Addresses: []string{s.Addr}, CAFile: s.CA, APIKey: s.apiKey})
	if err != nil {
		t.Fatal(err)
	}
	defer countersign.Close()
	call := client.Call{
		Subject:    client.Session(s.alice.Token),
		Operation:  "volume delete",
		Parameters: map[string]string{"vserver": "vs0", "volume": "vol1"},
	}
	if _, err := countersign.Check(t.Context(), call); !errors.As(err, new(*client.HeldError)) {
		t.Fatalf("before the approval: %v, want a hold", err)
	}
	s.bob.Run(mav + "request approve 1")

	answers := make([]error, 50)
	start := make(chan struct{})
	var callers sync.WaitGroup
	for i := range answers {
		callers.Go(func() {
			<-start
			_, answers[i] = countersign.Check(t.Context(), call)
		})
	}
	close(start)
	callers.Wait()

	permits := 0
	for _, err := range answers {
		if err == nil {
			permits++
		} else if !errors.As(err, new(*client.HeldError)) {
			t.Errorf("a caller got %v, want a permit or a hold", err)
		}
	}
	if permits != 1 {
		t.Errorf("%d callers were permitted, want 1", permits)
	}
	s.wantRequests(t, "executed pending")
}

func TestKillNineLosesNothingAndRevivesNoApproval(t *testing.T) {
	s := newSite(t, rig.StartAll(t))
	// Nobody reports on a direct check, so only the spending itself is on record.
	const check = "countersign check volume delete -vserver vs0 -volume vol9"
	s.alice.Try(check).Want(held, index(1))
	s.alice.Try(deleteVol2).Want(held, index(2))
	s.bob.Run(mav + "request approve 1")
	s.bob.Run(mav + "request approve 2")
	s.alice.Run(check)
	before := s.state()

	s.Restart("all")

	s.wantState(t, before)
	s.wantRequests(t, "executed approved")
	s.SignIn("alice").Try(check).Want(held, index(3))
	s.alice.Run(deleteVol2)
}

func TestRootCannotLiftProtectionAlone(t *testing.T) {
	s := newSite(t, rig.StartAll(t))
	const disable = mav + "modify -enabled false"
	s.root.Try(disable).Want(held, index(1))
	s.root.Try(mav+`rule delete -operation "volume delete"`).Want(held, index(2))
	s.root.Try(mav + "request approve 1").Want(denied)
	s.root.Try(disable).Want(held, index(1))
	s.root.Try(deleteVol1).Want(held, index(3))

	s.bob.Run(mav + "request approve 1")
	s.root.Run(disable)
	s.root.Run(deleteVol1)
}

func TestUserWithoutPermissionOpensNoRequest(t *testing.T) {
	s := newSite(t, rig.StartAll(t))
	s.root.Run("countersign security login group create -name watchers -permissions metrics_query")
	s.addUser("dave", "watchers")
	s.SignIn("dave").Try(deleteVol1).Want(denied, "storage")
	s.wantRequests(t, "")
	s.Run("test -d array/vs0/vol1")
}

func TestRevokedSessionFailsOnTheNextCheck(t *testing.T) {
	s := newSite(t, rig.StartSeparate(t))
	const show = "demo-array volume show -vserver vs0"
	s.alice.Run(show).Want(0, "vol1", "vol2")
	id := s.alice.Run("countersign security login whoami -json | jq .session").Field("id")
	s.root.Run("countersign security session delete " + id)
	s.alice.Try(show).Want(denied)
}

func TestApprovedDeleteWaitsOutADeadApprovalService(t *testing.T) {
	s := newSite(t, rig.StartSeparate(t))
	s.alice.Try(deleteVol1).Want(held, index(1))
	s.bob.Run(mav + "request approve 1")

	s.Processes["approval"].Kill()
	s.alice.Try(deleteVol1).Want(failed, "Unavailable")
	s.Run("test -d array/vs0/vol1")
	s.alice.Run("demo-array volume create -vserver vs0 -volume vol3")

	s.Restart("approval")
	s.alice.Run(deleteVol1)
}
