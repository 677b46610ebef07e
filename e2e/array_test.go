//go:build e2e

package e2e

import (
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

func TestApprovalDoesNotCoverALaterObjectOfTheSameName(t *testing.T) {
	s := newSite(t, rig.StartAll(t))
	s.alice.Try(deleteVol1).Want(held, index(1))
	s.bob.Run(mav + "request approve 1")
	s.Run("rm -r array/vs0/vol1")
	s.alice.Run("demo-array volume create -vserver vs0 -volume vol1")
	s.alice.Try(deleteVol1).Want(held, index(2))
}

func TestDeleteWithoutEffectGivesTheApprovalBack(t *testing.T) {
	s := newSite(t, rig.StartAll(t))
	const deleteMissing = "demo-array volume delete -vserver vs0 -volume missing"
	s.alice.Try(deleteMissing).Want(held, index(1))
	s.bob.Run(mav + "request approve 1")
	s.alice.Try(deleteMissing).Want(failed, "does not exist")
	s.wantRequests(t, "approved")
}

func TestSnapshotKeepsTheVolumeAsItWas(t *testing.T) {
	s := newSite(t, rig.StartAll(t))
	const snapshot = " -vserver vs0 -volume vol1 -snapshot nightly"
	s.Run("echo before > array/vs0/vol1/files/data")
	s.alice.Run("demo-array volume snapshot create" + snapshot)
	s.Run("echo after > array/vs0/vol1/files/data")
	s.alice.Try("demo-array volume snapshot create"+snapshot).Want(failed, "already exists")
	s.Run("cat array/vs0/vol1/snapshots/nightly/files/data").Want(0, "before")
	s.alice.Run("demo-array volume snapshot show -vserver vs0 -volume vol1").Want(0, "nightly")
	s.alice.Run("demo-array volume snapshot delete" + snapshot)
	s.Run("test ! -e array/vs0/vol1/snapshots/nightly && test -f array/vs0/vol1/files/data")
}

func TestDemoTellsTheStoryAndCleansUp(t *testing.T) {
	shell := rig.NewShell(t)
	shell.Run(rig.Repository("e2e/demo.sh")).Want(0, index(1), index(2), index(3))
	if left := shell.Run("ls -A").Stdout; left != "" {
		t.Errorf("the demo left behind:\n%s", left)
	}
}
