//go:build e2e

// Package e2e tests the built programs from outside. Run it with "make e2e".
package e2e

import (
	"fmt"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/internal/harness/ports"
)

const (
	mav        = "countersign security multi-admin-verify "
	deleteVol1 = "demo-array volume delete -vserver vs0 -volume vol1"
	deleteVol2 = "demo-array volume delete -vserver vs0 -volume vol2"
)

// Exit statuses of countersign and demo-array.
const (
	failed = 1
	misuse = 2
	held   = 3
	denied = 5
)

// A site is a suite where deleting a volume needs the approval of bob or carol,
// and a demo array on which alice has made vol1 and vol2.
type site struct {
	*rig.Suite
	root, alice, bob rig.User
	apiKey           string
}

func newSite(t *testing.T, suite *rig.Suite) site {
	t.Helper()
	arrayAddr := ports.Reserve(t, 1)[0]
	suite.Shell = suite.With("DEMO_ARRAY_ADDR=" + arrayAddr)
	s := site{Suite: suite, root: suite.SignIn("root")}
	s.root.Run("countersign security login group create -name storage-admins -permissions storage")
	s.root.Run("countersign security login group create -name security-admins -permissions root_access")
	s.addUser("alice", "storage-admins")
	s.addUser("bob", "security-admins")
	s.addUser("carol", "security-admins")
	s.apiKey = s.root.Run("countersign security client create -name array -json").Field("api_key")
	s.root.Run(mav + "approval-group create -name approvers -approvers bob,carol")
	s.root.Run(mav + `rule create -operation "volume delete"`)
	s.root.Run(mav + "modify -enabled true -approval-groups approvers")

	s.With("COUNTERSIGN_API_KEY=" + s.apiKey).Start("demo-array serve --data-dir array").Ready()
	s.alice, s.bob = s.SignIn("alice"), s.SignIn("bob")
	s.alice.Run("demo-array volume create -vserver vs0 -volume vol1")
	s.alice.Run("demo-array volume create -vserver vs0 -volume vol2")
	return s
}

func (s site) addUser(name, group string) {
	s.root.WithInput(rig.Password(name)).Run(fmt.Sprintf("countersign security login create -username %s -groups %s", name, group))
}

// wantRequests ends the test unless the requests are, in order, in these states.
func (s site) wantRequests(t *testing.T, states string) {
	t.Helper()
	got := s.root.Run(mav + `request show -json | jq -j '[.requests[]?.state | ltrimstr("STATE_") | ascii_downcase] | join(" ")'`).Stdout
	if got != states {
		t.Fatalf("the requests are %q, want %q", got, states)
	}
}

// index is how a hold names its request.
func index(n int) string { return fmt.Sprintf("request (index %d)", n) }
