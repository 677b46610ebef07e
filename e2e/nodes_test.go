//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

// A node is a scratch root, with an agent that runs the real chpasswd inside it.
type node struct {
	rig.Shell
	name  string
	agent *rig.Process
}

func addNode(s *rig.Suite, root rig.User, name string) *node {
	n := &node{Shell: s.Shell, name: name}
	n.Run(fmt.Sprintf(`mkdir -p %s/etc && cd %[1]s/etc && for user in root admin; do
		echo "$user:x:0:0::/:/bin/sh" >>passwd; echo "$user:!:20000:0:99999:7:::" >>shadow; done`, name))
	joinToken := root.Run("countersign security node create -json -name " + name).Field("join_token")
	n.start(joinToken)
	return n
}

// start names the hash, because chpasswd would otherwise go through PAM.
func (n *node) start(joinToken string) {
	command := "/usr/sbin/chpasswd --crypt-method SHA512 --root " + n.Dir + "/" + n.name
	n.agent = n.WithInput(joinToken).Start(fmt.Sprintf(`unshare --map-root-user countersignd agent --data-dir %s-agent --command "%s"`, n.name, command))
	n.agent.Ready()
}

func (n *node) shadow() string { return n.Run("cat " + n.name + "/etc/shadow").Stdout }

func (n *node) opensWith(password string) bool {
	for line := range strings.Lines(n.shadow()) {
		hash := strings.Split(line, ":")[1]
		parts := strings.Split(hash, "$")
		if len(parts) != 4 || strings.TrimSpace(n.WithInput(password).Run("openssl passwd -6 -stdin -salt "+parts[2]).Stdout) != hash {
			return false
		}
	}
	return true
}

func TestConsolePasswordsChangeDespiteAnOfflineNodeAndAKilledServer(t *testing.T) {
	s := rig.StartSeparate(t)
	root := s.SignIn("root")
	withPassphrase := root.WithInput(passphrase)
	nodes := []*node{addNode(s, root, "node1"), addNode(s, root, "node2"), addNode(s, root, "node3")}
	var latest map[string][]string // Each node's Password and New-Password.
	download := func() {
		file := withPassphrase.Run("countersign security recovery-package download -json").Field("filename")
		latest = map[string][]string{}
		for line := range strings.Lines(s.Run("unzip -p " + file + " Passwords.txt").Stdout) {
			latest[strings.Fields(line)[0]] = strings.Fields(line)[1:]
		}
	}
	everyNodeOpens := func(when string) {
		t.Helper()
		for _, n := range nodes {
			if !slices.ContainsFunc(latest[n.name], n.opensWith) {
				t.Fatalf("%s, the latest package does not open %s", when, n.name)
			}
		}
	}
	await := func(state string, count int) {
		t.Helper()
		root.Run(fmt.Sprintf(`until countersign security node password show -json -state %s | jq -e '.total_size == %d'; do sleep 0.5; done`, state, count))
	}
	ended := `until curl -sS --cacert $COUNTERSIGN_CA -H "authorization: Bearer $COUNTERSIGN_TOKEN" $COUNTERSIGN_URL/v1/nodePasswordChange | grep SUCCEEDED; do sleep 0.5; done`

	download()
	withPassphrase.Run("countersign security node password start").Want(0, "download the new recovery package")
	download()
	withPassphrase.Run("countersign security node password confirm")
	root.Run(ended)
	everyNodeOpens("after the first change")

	download()
	withPassphrase.Run("countersign security node password start")
	everyNodeOpens("after the start")
	download()
	for _, n := range nodes {
		if !n.opensWith(latest[n.name][0]) {
			t.Fatalf("%s was changed before the confirmation", n.name)
		}
	}
	nodes[1].agent.Stop()
	nodes[2].agent.Stop()
	withPassphrase.Run("countersign security node password confirm")
	await("succeeded", 1)
	s.Processes["identity"].Kill()
	everyNodeOpens("with identity killed")
	s.Restart("identity")
	nodes[1].start("")
	await("succeeded", 2)
	await("failed", 1)
	root.Run("countersign security node password show -state failed").Want(0, "node3", "did not answer")
	download()
	everyNodeOpens("with one node failed")

	before := nodes[0].shadow() + nodes[1].shadow()
	nodes[2].start("")
	withPassphrase.Run("countersign security node password retry")
	root.Run(ended)
	if nodes[0].shadow()+nodes[1].shadow() != before {
		t.Error("the retry changed a node that had succeeded")
	}
	everyNodeOpens("after the retry")
	download()
	for i, n := range nodes {
		row := latest[n.name]
		if !n.opensWith(row[0]) || row[1] != "-" || nodes[(i+1)%len(nodes)].opensWith(row[0]) {
			t.Errorf("the final package does not hold one password, and a unique one, for %s", n.name)
		}
		if strings.Contains(n.agent.Output()+s.Processes["identity"].Output()+root.Run("countersign security audit log show -json").Stdout, row[0]) {
			t.Errorf("the password of %s is in a log", n.name)
		}
	}
}
