//go:build e2e

package e2e

import (
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

func TestRecoveryWorksOnARunningAKilledAndASeparateInstallation(t *testing.T) {
	recoverSite := func(t *testing.T, s site, dir string, beforeReset, afterReset func()) {
		t.Helper()
		host := s.With("COUNTERSIGN_PASSPHRASE=", "COUNTERSIGN_ROOT_PASSWORD=")
		host.WithInput("a wrong passphrase").Try("countersignd recover disable-approval --data-dir "+dir).Want(failed, "passphrase is wrong")
		s.alice.Try(deleteVol1).Want(held)

		beforeReset()
		host.WithInput("an example passphrase\na new root password\n").Run("countersignd recover reset-root-password --data-dir " + dir)
		afterReset()
		s.WithInput("a new root password").Run("countersign login -json -username root")

		s.Run("countersignd recover disable-approval --data-dir "+dir).Want(0, "from COUNTERSIGN_PASSPHRASE")
		s.bob.Run("countersign security audit log show -json").Want(0, "recover disable-approval", "recover reset-root-password", "WRONG_PASSPHRASE")
		s.bob.Run(mav+"request show -json").Want(0, "STATE_EXPIRED")
	}
	t.Run("all", func(t *testing.T) {
		s := newSite(t, rig.StartAll(t))
		recoverSite(t, s, "data", func() { s.Processes["all"].Kill() }, func() { s.Restart("all") })
	})
	t.Run("separate", func(t *testing.T) {
		recoverSite(t, newSite(t, rig.StartSeparate(t)), "keys/approval", func() {}, func() {})
	})
}
