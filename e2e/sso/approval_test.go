//go:build e2e

package sso

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/services/identity/saml/samltest"
)

// Root has one approval to enable the real provider, and one to try another in the sandbox.
// If they added up, root could sign on as any approver.
func enablesOnlyWhatWasApproved(t *testing.T, samba rig.Directory) {
	s := newSite(t, rig.StartAll(t), samba)
	s.root.Run("countersign security login group create -federated true -name operators -permissions root_access")
	bob := s.With("COUNTERSIGN_TOKEN=" + s.WithInput("bob-Passw0rd").Run("countersign login -json -username bob").Field("token"))
	wantPage(t, s.sandboxWithOwnProvider().test("alice", ""), "can be enabled")
	s.root.Run(mav + "approval-group create -name approvers -approvers alice,bob")
	s.root.Run(mav + "modify -enabled true -approval-groups approvers")

	rogue := scene{s, samltest.New(t, time.Now)}
	rogue.idp.EntityID = "urn:rogue"
	must(t, os.WriteFile(filepath.Join(s.Dir, "rogue.xml"), rogue.idp.Metadata(), 0o600))
	const enable, try = sp + "modify -status enabled", sp + "modify -status sandbox -metadata-file rogue.xml"
	s.root.Try(enable).Want(held)
	s.root.Try(try).Want(held)
	bob.Run(mav + "request approve -index 1")
	bob.Run(mav + "request approve -index 2")

	s.root.Run(try)
	wantPage(t, rogue.test("alice", ""), "can be enabled")
	s.root.Try(enable).Want(held, "index 3")

	// The sandbox takes the provider's word for a test, and for nothing else.
	b := rogue.browser()
	unasked := rogue.begin(b, testURL(s.root.Shell))
	unasked.ID, unasked.RelayState = "", ""
	wantPage(t, b.Submit(rogue.answer(unasked, "alice", "")), "only being tested")
	if s.token(b, "0") != "" {
		t.Error("the sandbox opened a session")
	}
}
