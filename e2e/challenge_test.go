//go:build e2e

package e2e

import (
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

const challenged = 4

// enroll gives the user a second factor, and returns a code from oathtool that has not been used.
func enroll(user rig.User) string {
	secret := user.Run("countersign security login totp create -json").Field("secret")
	user.Run("oathtool --totp -b " + secret + " | countersign security login totp confirm")
	return user.Run("oathtool --totp -b -N '30 seconds' " + secret).Stdout
}

func TestCodeFromOathtoolPassesOnceAndTheCallIsThenHeld(t *testing.T) {
	const enforce = "countersign security dynamic-authorization modify -state enforced"
	s := newSite(t, rig.StartSeparate(t))
	enroll(s.root)
	aliceCode, bobCode := enroll(s.alice), enroll(s.bob)
	enroll(s.SignIn("carol"))
	s.root.Try(enforce).Want(held, index(1))
	s.bob.Run(mav + "request approve 1")
	s.root.Run(enforce)

	s.alice.Try("countersign check volume delete -explain").Want(challenged, "Trust score: 50", "trusted_device")
	s.alice.Try(deleteVol1).Want(challenged)
	s.alice.WithInput(aliceCode).Try(deleteVol1).Want(held, index(2))
	s.SignIn("alice").WithInput(aliceCode).Try(deleteVol1).Want(challenged)

	s.bob.Try(mav + "request approve 2").Want(challenged)
	s.bob.WithInput("wrong\n" + bobCode).Run(mav + "request approve 2")
	s.SignIn("bob").WithInput(bobCode).Try("countersign check volume delete").Want(challenged, "Not accepted")
	s.alice.Run(deleteVol1)
	s.Run("test ! -e array/vs0/vol1")

	s.Processes["trust"].Kill()
	s.alice.Try("countersign check volume delete").Want(failed, "unreachable")
	s.alice.Run("countersign check volume create")
}
