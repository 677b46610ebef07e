//go:build e2e

package sso

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

// sandboxWithPeer federates a new SimpleSAMLphp, which knows the node from the file sp.xml.
func (s site) sandboxWithPeer(options rig.SAMLOptions) *rig.SAMLIdP {
	s.t.Helper()
	s.root.Run(sp + "modify -type generic -identifier 'urn:countersign:[HOSTNAME]'")
	s.root.Run(sp + "metadata >sp.xml")
	options.SPMetadataFile = filepath.Join(s.Dir, "sp.xml")
	idp := rig.StartSAMLIdP(s.t, options)
	s.root.Try(sp+"modify -status sandbox -metadata-url "+idp.MetadataURL).Want(failed, "-tls none")
	s.root.Run(sp + "modify -status sandbox -tls none -metadata-url " + idp.MetadataURL)
	return idp
}

// enableWithPeer tests a new SimpleSAMLphp in the sandbox, and enables it.
func (s site) enableWithPeer(nameID string) *rig.SAMLIdP {
	s.t.Helper()
	idp := s.sandboxWithPeer(rig.SAMLOptions{NameID: nameID})
	b := rig.NewBrowser(s.t, s.CA)
	page := b.SignOn(testURL(s.root.Shell), "alice")
	wantPage(s.t, page, "Sign-on test passed", "alice", "admins")
	if s.token(b, "0") != "" {
		s.t.Fatal("the test opened a session")
	}
	wantPage(s.t, b.Open(link(s.t, page, "Test logout")), "Logout test passed")
	s.root.Run(sp+"show").Want(0, idp.MetadataURL, "passed by", "-logout-result passed")
	s.root.Run(sp + "modify -status enabled")
	return idp
}

func worksFromEachSide(t *testing.T, samba rig.Directory, nameID string) {
	s := newSite(t, rig.StartAll(t), samba)
	s.root.Run("countersign security login group create -federated true -name operators -permissions storage")
	idp := s.enableWithPeer(nameID)
	wantEnded(s.root.Shell)
	s.WithInput(rig.Password("root")).Try("countersign login -json -username root").Want(failed, "SSO_ENABLED")
	s.WithInput("alice-Passw0rd").Try("countersign login -json -username alice").Want(failed, "SSO_ENABLED")

	// From our side, in and out.
	b := rig.NewBrowser(t, s.CA)
	b.SignOn(s.URL+"/?accountId=0", "alice")
	alice := s.session(b, "0", "alice")
	entityID := alice.Run(sp + "show -json | jq -j '.nodes[0].entity_id'").Stdout
	if page := b.Submit(s.signOut(b, "0")); page.URL.Path != "/api/saml-logout" || strings.Contains(page.Body, "may still") {
		t.Fatalf("signing out ended at %s:\n%s", page.URL, page.Body)
	}
	wantEnded(alice)

	// From the provider's side, which asks for a password again.
	b.SignOn(idp.SignOnURL(entityID), "bob")
	bob := s.session(b, "0", "bob")
	bob.Run("countersign check volume delete -vserver vs0 -volume vol1")
	bob.Try(sp + "show").Want(denied)
	if page := b.Open(idp.LogoutURL()); page.URL.String() != idp.LoggedOutURL() {
		t.Fatalf("the provider's logout ended at %s:\n%s", page.URL, page.Body)
	}
	wantEnded(bob)

	// The command line. Its $BROWSER only notes the URL, for the test's browser to open.
	s.Run(`printf '#!/bin/sh\necho "opened $1" >url.new && mv url.new url\n' >open && chmod +x open`)
	cli := s.With("BROWSER=./open", "XDG_CONFIG_HOME="+s.Dir)
	login := cli.Start("countersign login")
	address := strings.TrimPrefix(strings.TrimSpace(s.Run("until [ -e url ]; do sleep 0.05; done; cat url").Stdout), "opened ")
	question := b.SignOn(address, "alice")
	wantPage(t, question, "asks for a session as", "alice")
	wantPage(t, b.Open(link(t, question, "Continue")), "signed in on the command line")
	login.Await("Signed in as")
	cli.Run(sp + "show")
}

func isRepairedWhileTheProviderIsDown(t *testing.T, samba rig.Directory) {
	s := newSite(t, rig.StartAll(t), samba)
	s.root.Run("countersign security login group create -federated true -name operators -permissions root_access")
	s.root.Run("countersign security login group create -federated true -name contractors -permissions storage")
	s.root.Run(mav + "approval-group create -name approvers -approvers alice,bob")
	idp, b := s.enableWithPeer("upn"), rig.NewBrowser(t, s.CA)
	b.SignOn(s.URL+"/?accountId=0", "alice")
	s.session(b, "0", "alice").Run(mav + "modify -enabled true -approval-groups approvers")
	idp.Stop()

	const bypass = "countersignd recover disable-saml --data-dir data"
	rootLogin := func() rig.Result {
		return s.WithInput(rig.Password("root")).Try("countersign login -json -username root")
	}
	for _, end := range []func(){func() { s.Restart("all") }, func() { s.Run("countersignd recover enable-saml --data-dir data") }} {
		s.Run(bypass)
		root := s.SignIn("root")
		end()
		rootLogin().Want(failed, "SSO_ENABLED")
		wantEnded(root.Shell)
	}

	s.Run(bypass)
	s.WithInput("dave-Passw0rd").Try("countersign login -json -username dave").Want(failed, "SIGN_IN_FAILED")
	root := s.SignIn("root")
	bob := s.With("COUNTERSIGN_TOKEN=" + s.WithInput("bob-Passw0rd").Run("countersign login -json -username bob").Field("token"))
	root.Try(sp + "modify -status sandbox").Want(held)
	bob.Run(mav + "request approve -index 1")
	root.Run(sp + "modify -status sandbox")
	wantEnded(root.Shell)

	root = s.SignIn("root")
	root.Run("countersign security audit log show -json").Want(0, "recover disable-saml", "recover enable-saml", "is bypassed at")
	s.WithInput("dave-Passw0rd").Try("countersign login -json -username dave").Want(failed, "SIGN_IN_FAILED")
	bob = s.With("COUNTERSIGN_TOKEN=" + s.WithInput("bob-Passw0rd").Run("countersign login -json -username bob").Field("token"))
	idp = rig.StartSAMLIdP(t, rig.SAMLOptions{SPMetadataFile: filepath.Join(s.Dir, "sp.xml")})
	approved := func(index, change string) {
		root.Try(sp + change).Want(held)
		bob.Run(mav + "request approve -index " + index)
		root.Run(sp + change)
	}
	approved("2", "modify -metadata-file "+idp.MetadataFile)
	b = rig.NewBrowser(t, s.CA)
	wantPage(t, b.SignOn(testURL(root.Shell), "alice"), "Sign-on test passed")
	approved("3", "modify -status enabled")
	b.Open(s.URL + "/?accountId=0")
	s.session(b, "0", "alice")
}
