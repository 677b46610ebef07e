//go:build e2e

// Package compose tests the deployment in deploy/ from outside.
package compose

import (
	"fmt"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

const (
	mav = "countersign security multi-admin-verify "
	// Exit statuses of countersign and demo-array.
	held, denied = 3, 5
)

// The steps share one deployment, since it takes long to start. Each leaves it healthy.
func TestDeployment(t *testing.T) {
	s := newSite(t)
	for _, step := range []struct {
		name string
		run  func(*testing.T, site)
	}{
		{"StoryWithTheCommandLine", storyWithTheCommandLine},
		{"StoryWithCurl", storyWithCurl},
		{"StoryWithGrpcurl", storyWithGrpcurl},
		{"ContainersHoldOnlyWhatTheyNeed", containersHoldOnlyWhatTheyNeed},
		{"EtcdAdmitsOnlyItsOwnCertificates", etcdAdmitsOnlyItsOwnCertificates},
		{"AnyOneContainerCanBeLost", anyOneContainerCanBeLost},
		{"WithoutAServiceOnlyItsWorkStops", withoutAServiceOnlyItsWorkStops},
		{"WithoutAQuorumChecksAreUnavailable", withoutAQuorumChecksAreUnavailable},
		{"RenewalFailsNoCall", renewalFailsNoCall},
		{"RollingRestartFailsNoCall", rollingRestartFailsNoCall},
		{"UpgradeFailsNoCall", upgradeFailsNoCall},
		{"DownKeepsTheData", downKeepsTheData},
		{"AuditLogVerifies", auditLogVerifies},
		{"RecoveryRunsInAContainer", recoveryRunsInAContainer},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.run(t, s.For(t)) }) {
			s.WaitHealthy()
		}
	}
}

// A site is a deployment where deleting a volume is scored, and needs the approval of bob or carol.
type site struct {
	*rig.Compose
	root, alice, bob rig.User
	apiKey           string
}

func newSite(t *testing.T) site {
	t.Helper()
	s := site{Compose: rig.StartCompose(t)}
	s.root = s.SignIn("root")
	s.root.Run("countersign security login group create -name storage-admins -permissions storage")
	s.root.Run("countersign security login group create -name security-admins -permissions root_access")
	for name, group := range map[string]string{"alice": "storage-admins", "bob": "security-admins", "carol": "security-admins"} {
		s.root.WithInput(rig.Password(name)).Run(fmt.Sprintf("countersign security login create -username %s -groups %s", name, group))
	}
	s.apiKey = s.root.Run("countersign security client create -name array -json").Field("api_key")
	s.root.Run("countersign security dynamic-authorization modify -state visibility")
	s.root.Run(mav + "approval-group create -name approvers -approvers bob,carol")
	s.root.Run(mav + `rule create -operation "volume delete"`)
	s.root.Run(mav + "modify -enabled true -approval-groups approvers")
	s.alice, s.bob = s.SignIn("alice"), s.SignIn("bob")
	return s
}

// For returns the site with its failures going to t.
func (s site) For(t *testing.T) site {
	s.Compose = s.Compose.For(t)
	s.root.Shell, s.alice.Shell, s.bob.Shell = s.root.For(t), s.alice.For(t), s.bob.For(t)
	return s
}
