//go:build e2e

package federation

import (
	"fmt"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/internal/harness/ports"
)

const identitySource = "countersign security identity-source "

// connect is the command that points the cluster at a peer. It reads the service account's password.
func connect(t testing.TB, p peer, port int32) string {
	t.Helper()
	settings := p.settings(t)
	return fmt.Sprintf(identitySource+"modify -enabled true -type %s -hostname %s -port %d -tls ldaps -ca-file %s -username %s -password -user-base-dn %s -group-base-dn %[6]s",
		p.pick("openldap", "active-directory"), settings.GetHostname(), port, p.caFile, settings.GetUsername(), base)
}

func commandsSetUpFederationAndShowItsFailure(t *testing.T, p peer) {
	suite, path, d := rig.StartSeparate(t), newRelay(t, p.addr), p.administer(t)
	metrics := ports.Reserve(t, 1)[0]
	suite.Shell = suite.With("COUNTERSIGN_METRICS_ADDR=" + metrics)
	suite.Restart("trust")
	scrape := "curl -sSf --cacert " + suite.CA + " https://" + metrics + "/metrics"
	const gauge = `countersign_alert_active{alert="identity federation synchronization failure"} `

	ann := d.addPerson("ann")
	dept := d.addGroup("dept", d.addGroup("team", ann))
	root := suite.SignIn("root")
	root.WithInput("wrong").Try(connect(t, p, path.port)).Want(1, "bind")
	root.WithInput("reader-Passw0rd").Run(connect(t, p, path.port))
	root.Run(identitySource + "test")
	root.Run(identitySource+"sync").Want(0, "Synchronized")
	root.Run("countersign security login group create -federated true -permissions storage -name " + dept)
	root.Run("countersign security login show -username federated-user/"+ann).Want(0, "federated-group/"+dept)
	token := suite.WithInput(password).Run("countersign login -json -username " + ann).Field("token")
	asAnn := suite.With("COUNTERSIGN_TOKEN=" + token)
	asAnn.Run(`countersign check volume delete -vserver vs0 -volume vol1`)
	suite.Run(scrape).Want(0, gauge+"0")

	path.budget.Store(0)
	root.Try(identitySource+"sync").Want(1, "the synchronization failed")
	if r := suite.WithInput(password).Try("countersign login -username " + ann); r.Status == 0 || !strings.Contains(r.Stderr, "the directory is unreachable") {
		t.Errorf("signing in with the directory down: status %d, %s", r.Status, r.Stderr)
	}
	asAnn.Run("countersign security alert show").Want(0, "identity federation synchronization failure")
	suite.Run(scrape).Want(0, gauge+"1")
	if log := root.Run("countersign security audit log show -json").Want(0, "removed 0 users").Stdout; strings.Contains(log, "Passw0rd") {
		t.Error("the audit log has a password")
	}
}
