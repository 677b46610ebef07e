//go:build e2e

package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

const passphrase = "an example passphrase"

func TestDestroyedInstallationIsRestoredIntoEmbeddedAndOutsideEtcd(t *testing.T) {
	s, directory := rig.StartAll(t), rig.StartOpenLDAP(t)
	root := s.SignIn("root")
	port := directory.LDAP[strings.LastIndexByte(directory.LDAP, ':')+1:]
	root.WithInput("reader-Passw0rd").Run("countersign security identity-source modify -enabled true -type openldap -hostname 127.0.0.1 -port " + port +
		" -ca-file " + directory.CAFile + " -username cn=reader,ou=services,dc=example,dc=test -password -user-base-dn dc=example,dc=test -group-base-dn dc=example,dc=test")
	root.Run("countersign security login group create -federated true -name staff -permissions storage")
	root.WithInput("the tenant's password").Run("countersign tenant create -name vs1")
	secret := root.Run("countersign security login totp create -json").Field("secret")
	code := func(offset string) string {
		return strings.TrimSpace(s.Run("oathtool --totp -b -N '" + offset + "' " + secret).Stdout)
	}
	root.WithInput(code("now")).Run("countersign security login totp confirm")
	root.Run(mav + `rule create -operation "volume delete"`)
	root.WithInput(passphrase).Run("countersign security recovery-package download").Want(0, "rev1.zip")
	root.WithInput(passphrase).Run("countersign security recovery-package download -file backup.zip").Want(0, "revision 2")
	root.WithInput(passphrase).Try("countersign security recovery-package download -file backup.zip").Want(failed, "exists")

	host := s.With("COUNTERSIGN_PASSPHRASE=").WithInput(passphrase)
	host.Try("countersignd recover restore --data-dir data --file backup.zip").Want(failed, "not empty")
	s.Processes["all"].Kill()
	if err := os.RemoveAll(s.Dir + "/data"); err != nil {
		t.Fatal(err)
	}
	host.WithInput("a wrong passphrase").Try("countersignd recover restore --data-dir data --file backup.zip").Want(failed, "does not open")
	host.Run("countersignd recover restore --data-dir data --file backup.zip")
	s.Restart("all")

	everythingIsBack := func(s *rig.Suite) {
		t.Helper()
		s.With("COUNTERSIGN_TOKEN="+root.Token).Try("countersign security login whoami").Want(failed, "sign in")
		s.WithInput("bob-Passw0rd").Run("countersign login -json -username bob") // It takes the sealed bind password.
		s.WithInput("the tenant's password").Run("countersign login -json -username root -vserver vs1")
		again := s.SignIn("root")
		again.WithInput(code("now + 30 seconds")).Run("countersign security login totp regenerate-recovery-codes")
		again.Run(mav+"rule show").Want(0, "volume delete")
		again.Run("countersign security audit log show").Want(0, "tenant create", "recover restore")
		again.Run("countersign security alert show").Want(0, "recovery package outdated")
	}
	everythingIsBack(s)

	restore := "countersignd recover restore --file " + s.Dir + "/backup.zip --data-dir "
	outside := rig.StartSeparateFrom(t, "echo '"+passphrase+"' | "+restore+"keys")
	everythingIsBack(outside)
	outside.Try(restore+"more-keys").Want(failed, "not empty")
	if _, err := os.Stat(outside.Dir + "/more-keys"); err == nil {
		t.Error("a refused restore wrote a directory")
	}
}
