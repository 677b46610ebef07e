//go:build e2e

package sso

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/services/identity/saml"
)

// capture signs on at SimpleSAMLphp in a new browser, and returns the form with its response unsent.
func (s site) capture(address, username string) (*rig.Browser, *rig.Form) {
	s.t.Helper()
	b := rig.NewBrowser(s.t, s.CA)
	b.Manual = true
	page := b.SignOn(address, username)
	wantPage(s.t, page, "SAMLResponse")
	return b, page.Form
}

func tamper(t *testing.T, form *rig.Form, change func(response *etree.Element)) {
	t.Helper()
	data, err := base64.StdEncoding.DecodeString(form.Fields.Get("SAMLResponse"))
	must(t, err)
	doc := etree.NewDocument()
	must(t, doc.ReadFromBytes(data))
	change(doc.Root())
	data, err = doc.WriteToBytes()
	must(t, err)
	form.Fields.Set("SAMLResponse", base64.StdEncoding.EncodeToString(data))
}

func unsign(el *etree.Element) {
	for _, signature := range el.FindElements(".//Signature") {
		signature.Parent().RemoveChild(signature)
	}
}

func refusesThePeersResponsesOnceTheyAreWrong(t *testing.T, samba rig.Directory) {
	s := newSite(t, rig.StartAll(t), samba)
	idp := s.sandboxWithPeer(rig.SAMLOptions{UnsignedResponse: true})
	wantCause := func(username, cause string, meanwhile func(*rig.Form)) {
		t.Helper()
		b, form := s.capture(testURL(s.root.Shell), username)
		meanwhile(form)
		wantPage(t, b.Submit(form), "Sign-on test failed", "<p>"+cause+": ")
	}
	for cause, change := range map[saml.Cause]func(*etree.Element){
		saml.Unsigned:        unsign,
		saml.Altered:         func(r *etree.Element) { r.FindElement(".//NameID").SetText("alice@example.test") },
		saml.CommentInNameID: func(r *etree.Element) { r.FindElement(".//NameID").CreateComment("") },
		saml.Wrapped: func(r *etree.Element) {
			signed := r.SelectElement("Assertion")
			forged := signed.Copy()
			unsign(forged)
			forged.FindElement(".//NameID").SetText("alice@example.test")
			r.AddChild(forged)
			forged.AddChild(signed)
		},
	} {
		wantCause("bob", string(cause), func(form *rig.Form) { tamper(t, form, change) })
	}
	wantCause("carol", "disabled account", func(*rig.Form) {})
	wantCause("bob", "no imported group", func(*rig.Form) {})
	wantCause("alice", string(saml.WrongAudience), func(*rig.Form) { s.root.Run(sp + "modify -identifier urn:other") })

	s.root.Run(sp + "modify -identifier 'urn:countersign:[HOSTNAME]'")
	s.Run("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=other -keyout other.key -outform DER -out other.der")
	s.Run(`sed "s|\(<ds:X509Certificate>\)[^<]*|\1$(base64 -w0 other.der)|" ` + idp.MetadataFile + " >other.xml")
	wantCause("alice", string(saml.WrongKey), func(*rig.Form) { s.root.Run(sp + "modify -metadata-file other.xml") })
	s.root.Try(sp+"modify -status enabled -json").Want(failed, "SSO_UNTESTED")
}

func endsThePeersSignOnOnAnotherReplicaOnce(t *testing.T, samba rig.Directory) {
	s := newSite(t, rig.StartSeparate(t), samba)
	idp := s.enableWithPeer("upn")
	_, other := s.startReplica()
	entityID := s.Run(`grep -o 'entityID="[^"]*' sp.xml | cut -d'"' -f2 | tr -d '\n'`).Stdout

	var secrets []string
	for _, address := range []string{s.URL + "/?accountId=0", idp.SignOnURL(entityID)} {
		b, form := s.capture(address, "alice")
		there := &rig.Form{Action: other + saml.ResponsePath, Fields: form.Fields}
		b.Submit(there)
		s.wantRefused(b, form)
		s.wantRefused(b, there)
		audit := s.session(b, "0", "alice").Run("countersign security audit log show -json").Want(0, "replayed")
		secrets = append(secrets, s.token(b, "0"), form.Fields.Get("SAMLResponse")[:80])
		written := audit.Stdout
		for _, process := range s.Processes {
			written += process.Output()
		}
		for _, secret := range secrets {
			if strings.Contains(written, secret) {
				t.Errorf("a log has the secret %s", secret)
			}
		}
	}
}
