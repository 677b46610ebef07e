//go:build e2e

package ansible

import (
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

func TestONTAPModulesConfigureApproveAndList(t *testing.T) {
	suite := rig.StartAll(t)
	root := suite.SignIn("root")
	root.Run("countersign security login group create -name admins -permissions root_access")
	for _, name := range []string{"bob", "carol"} {
		root.WithInput(rig.Password(name)).Run("countersign security login create -groups admins -username " + name)
	}
	variables := map[string]any{
		"port":      suite.URL[strings.LastIndex(suite.URL, ":")+1:],
		"passwords": map[string]string{"root": rig.Password("root"), "bob": rig.Password("bob")},
	}
	suite.Play("ontap-configure.yml", variables)
	suite.Play("ontap-approve.yml", variables)

	root.Run(`countersign security multi-admin-verify rule show -operation "volume delete"`).Want(0, "vs0|vs1")
	root.Run(`countersign security session show -json | jq -e '.sessions | length == 1'`)
}
