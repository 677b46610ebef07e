//go:build e2e

package sso

import (
	"crypto/ed25519"
	"encoding/pem"
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/services/identity/saml"
	"github.com/countersign-io/countersign/services/identity/saml/samltest"
)

func takesOnlyAUsersVeryName(t *testing.T, samba rig.Directory) {
	s := newScene(t, rig.StartAll(t), samba)
	test := func(nameID string) rig.Page {
		b := s.browser()
		request := s.begin(b, testURL(s.root.Shell))
		form := s.answer(request, "", "")
		form.Fields.Set("SAMLResponse", s.idp.Respond(samltest.Response{To: request.From, InResponseTo: request.ID, NameID: saml.NameID{Value: nameID}}))
		return b.Submit(form)
	}
	wantPage(t, test("00112233-4455-6677-8899-aabbccddee01"), "Sign-on test passed", "alice")
	wantPage(t, test("alice"), "unknown user")
	s.root.Run(sp + "modify -type generic")
	wantPage(t, test("Alice"), "Sign-on test passed")
	for _, nameID := range []string{`OTHER\alice`, "alice@other.test", "ali*", "root"} {
		wantPage(t, test(nameID), "unknown user")
	}
}

func letsNoKeySignIn(t *testing.T, samba rig.Directory) {
	s := newSite(t, rig.StartAll(t), samba)
	alice := s.With("COUNTERSIGN_TOKEN=" + s.WithInput("alice-Passw0rd").Run("countersign login -json -username alice").Field("token"))
	byKey := func(name string) rig.Result {
		return s.Try("countersign login -json -username " + name + " -identity-file " + name)
	}
	for name, shell := range map[string]rig.Shell{"root": s.root.Shell, "alice": alice} {
		s.writeSSHKey(name)
		shell.Run("countersign security login publickey create -publickey " + name + ".pub")
		byKey(name).Want(0)
	}
	scene := s.sandboxWithOwnProvider()
	byKey("root").Want(0)
	byKey("alice").Want(failed, "SIGN_IN_FAILED")
	scene.enable()
	byKey("root").Want(failed, "SSO_ENABLED")
	byKey("alice").Want(failed, "SSO_ENABLED")
}

// writeSSHKey writes a new key to the files NAME and NAME.pub.
func (s site) writeSSHKey(name string) {
	s.t.Helper()
	_, key, err := ed25519.GenerateKey(nil)
	must(s.t, err)
	private, err := ssh.MarshalPrivateKey(key, "")
	must(s.t, err)
	public, err := ssh.NewPublicKey(key.Public())
	must(s.t, err)
	must(s.t, os.WriteFile(filepath.Join(s.Dir, name), pem.EncodeToMemory(private), 0o600))
	must(s.t, os.WriteFile(filepath.Join(s.Dir, name+".pub"), ssh.MarshalAuthorizedKey(public), 0o600))
}

func keepsTenantsApart(t *testing.T, samba rig.Directory) {
	s := newScene(t, rig.StartAll(t), samba)
	withPassword := s.root.WithInput(rig.Password("root"))
	tenant := withPassword.Run("countersign tenant create -name vs0 -json").Field("account_id")
	tenantRoot := s.With("COUNTERSIGN_TOKEN=" + withPassword.Run("countersign login -json -vserver vs0 -username root").Field("token"))
	tenantRoot.Run("countersign security login group create -federated true -name operators -permissions root_access")
	s.enable()
	wantEnded(tenantRoot)

	b := s.browser()
	for account, username := range map[string]string{tenant: "alice", "0": "bob", "12345678901234567890": "alice"} {
		request := s.begin(b, s.URL+"/?accountId="+account)
		s.wantRefused(b, s.answer(request, username, ""))
		request.ID, request.RelayState = "", account
		s.wantRefused(b, s.answer(request, username, ""))
	}
	// RelayState is not signed, so it must not move a sign-on to another account.
	request := s.begin(b, s.URL+"/?accountId=0")
	request.RelayState = tenant
	s.wantRefused(b, s.answer(request, "bob", ""))

	request.ID = ""
	b.Submit(s.answer(request, "bob", ""))
	bob := s.session(b, tenant, "bob")
	bob.Run("countersign security login whoami -json").Want(0, tenant)
	for _, command := range []string{"show", "test", "modify -status disabled"} {
		bob.Try(sp + command).Want(denied)
	}
}

func signsOnKnownUsersWhileTheDirectoryIsDown(t *testing.T, samba rig.Directory) {
	s := newScene(t, rig.StartAll(t), samba)
	host, _, _ := net.SplitHostPort(samba.LDAP)
	relay, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
	must(t, err)
	defer relay.Close()
	go forward(relay, samba.LDAP)
	_, port, _ := net.SplitHostPort(relay.Addr().String())
	s.root.WithInput("reader-Passw0rd").Run("countersign security identity-source modify -password -port " + port)
	s.enable()
	must(t, relay.Close())
	s.Restart("all") // No connection to the directory is left.

	b := s.browser()
	alice := s.signOn(b, "0")
	alice.Run(sp + "show")
	wantPage(t, b.Submit(s.answer(s.begin(b, s.URL+"/?accountId=0"), "nobody", "")), "the directory is unreachable")
}

// forward passes connections on to an address until the listener is closed. A failure shows as a directory that is down.
func forward(listener net.Listener, to string) {
	pipe := func(from, to net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		far, err := net.Dial("tcp", to)
		if err != nil {
			_ = near.Close()
			continue
		}
		go pipe(near, far)
		go pipe(far, near)
	}
}
