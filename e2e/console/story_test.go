//go:build e2e

// Package console tests the web console in Chromium.
package console

import (
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/countersign-io/countersign/e2e/rig"
)

const held = 3 // The exit status of countersign.

func TestFromAnEmptyInstallationToAnApprovedDelete(t *testing.T) {
	s, mail := rig.StartAll(t), startMailbox(t)
	root := newBrowser(t, s).open("/").signIn("root").click("Set up approval").wants("Have at least two administrators")
	root.click("Create a group").fill("name", "admins").tick("permissions", "root_access").click("Create")
	for _, name := range []string{"alice", "bob"} {
		root.click("Create a user").fill("username", name, "password", rig.Password(name), ".again.password", rig.Password(name)).
			tick("groups", "admins").click("Create").wants("The user was created").open("/access/users")
	}
	root.open("/approval/notifications").click("Edit").
		fill("mail-server", mail.addr, "mail-from", "countersign@example.test", "mail-tls", "None").click("Save").wants(mail.addr)
	root.open("/").click("Set up approval").fill("email", "approvers@example.test").click("Switch approval on").wants("Approval is on", "volume delete")

	alice := s.SignIn("alice")
	deleteVolume := func(name string) rig.Result {
		return alice.Try("countersign check volume delete -vserver vs0 -comment '<script>alert(1)</script> \u202eoops' -volume " + name)
	}
	deleteVolume("vol1").Want(held)
	bob := newBrowser(t, s)
	run(bob, chromedp.EmulateViewport(390, 664))
	bob.open(mail.link(t)).signIn("bob").wants("alice wants to run volume delete", "vol1", `<script>alert(1)</script> \u202eoops`)
	if !run(bob, chromedp.Evaluate[bool](`document.getElementById("approve").getBoundingClientRect().bottom <= innerHeight`)) {
		t.Error("on a phone, Approve is not on the first screen")
	}
	bob.click("Approve").wants("You approved request 1")
	deleteVolume("vol1").Want(0)
	bob.wants("Carried out by alice")

	// The list updates itself, and keeps what is ticked.
	deleteVolume("vol2").Want(held)
	bob.open("/requests").tick("index", "2")
	deleteVolume("vol3").Want(held)
	bob.wants("vol3").tick("index", "3").click("Veto").wants("You vetoed 2 requests")
	deleteVolume("vol2").Want(5, "vetoed by bob")

	// A held form shows its request, and is finished after approval.
	root.open("/trust/settings").click("Edit").fill("state", "Visibility").click("Save").wants("This change needs approval", "Pending")
	bob.open("/").click("security dynamic-authorization modify").click("Approve")
	root.wants("Approved").click("Open request 4").click("Carry it out").wants("Carried out by root")
}

func TestEnrollingAndPassingAChallenge(t *testing.T) {
	s := rig.StartAll(t)
	root := newBrowser(t, s).open("/account").signIn("root").click("Set up an app").click("Set up an app")
	app := s.WithInput(run(root, chromedp.Text("//pre")))
	root.fill("code", app.Run("authenticator").Stdout[:6]).click("Confirm").wants("Recovery codes", "not shown again").click("Continue")
	root.open("/trust/rules").click("Create a rule").fill("operation", "security client create").click("Create")
	root.open("/trust/settings").click("Edit").fill("state", "Enforced").click("Save").wants("Enforced")

	root.open("/access/clients").click("Create a client").fill("name", "array").click("Create").wants("Confirm that it is you")
	root.fill("challenge-code", app.Run("authenticator -ahead 30s").Stdout[:6]).click("Continue").wants("The client was created", "API key")
}

func TestSigningOnThroughSimpleSAMLphp(t *testing.T) {
	const sp = "countersign security saml-sp "
	// With the provider at 127.0.0.1, this makes the two different sites to the browser.
	s, samba := rig.StartAllAt(t, "localhost"), rig.StartSamba(t)
	root := newBrowser(t, s).open("/access/identity-source").signIn("root").click("Edit").tick("enabled", "true")
	host, _, _ := net.SplitHostPort(samba.LDAP)
	run(root, chromedp.SetUploadFiles(`//*[@name="file.ca-file"]`, []string{samba.CAFile}))
	root.fill("type", "Active", "hostname", host, "username", "reader@example.test", "password", "reader-Passw0rd",
		"user-base-dn", "DC=example,DC=test", "group-base-dn", "DC=example,DC=test")
	root.click("Test the connection").wants("The test passed").click("Save").wants("Succeeded")
	root.open("/access/groups").click("Create a group").fill("name", "admins").tick("federated", "true").tick("permissions", "root_access").click("Create")

	cli := s.SignIn("root")
	cli.Run(sp + "modify -type generic -identifier urn:countersign && " + sp + "metadata >sp.xml")
	idp := rig.StartSAMLIdP(t, rig.SAMLOptions{SPMetadataFile: filepath.Join(s.Dir, "sp.xml")})
	root.open("/access/sso").click("Edit").fill("status", "Sandbox", "tls", "None", "metadata-url", idp.MetadataURL).click("Save")
	root.open("/access/sso").click("Test in the sandbox").click("Test in the sandbox")
	atProvider := func(b *browser) *browser {
		return b.wants("Enter your username and password").fill("username", "alice", "password", rig.SAMLPassword("alice")+"\r")
	}
	atProvider(root.open(run(root, chromedp.Evaluate[string](`document.querySelector("[target]").href`)))).wants("Sign-on test passed")
	root.open("/access/sso").click("Edit").fill("status", "Enabled").click("Save")

	alice := newBrowser(t, s).open("/access/users")
	if strings.Contains(alice.text(), "Password") {
		t.Error("the sign-in page still asks for a password")
	}
	run(alice, chromedp.Click("#sso"))
	atProvider(alice).wants("Create a user", "alice")
	run(alice, chromedp.Click("#sign-out"))
	alice.wants("Signed out").open("/?accountId=0").wants("Enter your username and password")
}
