//go:build e2e

package sso

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/services/identity/saml"
	"github.com/countersign-io/countersign/services/identity/saml/samltest"
)

func endsOnAnotherReplicaAndOnlyOnce(t *testing.T, samba rig.Directory) {
	s := newScene(t, rig.StartSeparate(t), samba)
	s.enable()
	gateway, other := s.startReplica()

	b := s.browser()
	request := s.begin(b, s.URL+"/?accountId=0")
	unasked := request
	unasked.ID, unasked.RelayState = "", ""
	for _, form := range []*rig.Form{s.answer(request, "alice", ""), s.answer(unasked, "alice", "")} {
		there := &rig.Form{Action: other + saml.ResponsePath, Fields: form.Fields}
		if page := b.Submit(there); page.Status != http.StatusSeeOther {
			t.Fatalf("the other replica answered %d:\n%s", page.Status, page.Body)
		}
		s.wantRefused(b, form)
		s.wantRefused(b, there)
	}
	s.wantRefused(b, s.answer(request, "alice", "")) // A new assertion for the request that has been answered.
	alice := s.session(b, "0", "alice")
	alice.Run("countersign security audit log show -json").Want(0, "replayed", "no request that is pending")

	second := s.Start(gateway + " --node-name second").Ready()["grpc"]
	alice.Run("until " + sp + "show | grep -q -- '-name second'; do sleep 0.05; done")
	s.Run("countersignd recover disable-saml --data-dir keys/identity --node second")
	login := s.WithInput(rig.Password("root"))
	login.Run("countersign login -json -username root -addr " + second)
	login.Try("countersign login -json -username root").Want(failed, "SSO_ENABLED")
}

func refusesBadResponsesAndNamesEachCause(t *testing.T, samba rig.Directory) {
	s := newScene(t, rig.StartAll(t), samba)
	s.root.Run("countersign security login group create -federated true -name operators")
	users := map[string]string{"carol": "disabled account", "dave": "no imported group", "bob": "no permission", "nobody": "unknown user"}
	for fault, cause := range samltest.Faults() {
		wantPage(t, s.test("alice", fault), "Sign-on test failed", "<p>"+string(cause)+": ")
	}
	for name, cause := range users {
		wantPage(t, s.test(name, ""), "Sign-on test failed", cause)
		s.root.Run(sp+"show").Want(0, cause)
	}
	s.root.Try(sp+"modify -status enabled -json").Want(failed, "SSO_UNTESTED")
	s.Run("sed s/HTTP-Redirect/HTTP-POST/g idp.xml >post.xml")
	s.root.Run(sp + "modify -metadata-file post.xml")
	wantPage(t, s.browser().Open(testURL(s.root.Shell)), "no sign-on endpoint for the redirect binding")
	s.root.Run(sp + "modify -metadata-file idp.xml")

	s.enable()
	b := s.browser()
	for fault := range samltest.Faults() {
		s.wantRefused(b, s.answer(s.begin(b, s.URL+"/?accountId=0"), "alice", fault))
	}
	for name := range users {
		s.wantRefused(b, s.answer(s.begin(b, s.URL+"/?accountId=0"), name, ""))
	}
	s.signOn(b, "0")
}

func enablesOnlyWhatWasTested(t *testing.T, samba rig.Directory) {
	s := newScene(t, rig.StartAll(t), samba)
	s.root.Run("countersign security login group create -federated true -name operators -permissions storage")
	s.root.WithInput(rig.Password("root")).Run("countersign tenant create -name vs0")
	key := s.root.Run("countersign security client create -name array -assert-users true -json").Field("api_key")
	s.WithInput("alice-Passw0rd").Try("countersign login -json -username alice").Want(failed, "SIGN_IN_FAILED")
	s.root.Try("countersign security identity-source modify -enabled false").Want(failed, "single sign-on needs")
	s.root.Try("countersign security identity-source modify -type openldap").Want(failed, "only generic")

	b, once := s.browser(), testURL(s.root.Shell)
	wantPage(t, b.Submit(s.answer(s.begin(b, once), "bob", "")), "Sign-on test passed", "must pass too")
	wantPage(t, b.Open(once), "used up")
	s.root.Try(sp+"modify -status enabled").Want(failed, "no federated user with root_access", "vs0")

	wantPage(t, s.test("alice", ""), "can be enabled")
	s.Run("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=sp -days 10 -keyout sp.key -out sp.pem")
	s.root.Run(sp + "modify -certificate-file sp.pem -key-file sp.key")
	s.root.Run(sp + `metadata | grep -qF "$(sed -n 2p sp.pem)"`)
	s.root.Run(`! countersign security audit log show -json | grep -F "$(sed -n 2p sp.key)"`)
	s.root.Try(sp+"modify -status enabled -json").Want(failed, "SSO_UNTESTED")

	s.enable().Want(0, "locks out", "vs0")
	alice := s.signOn(b, "0")
	alice.Run("countersign security alert show").Want(0, "single sign-on certificate expiring")
	alice.Try(sp+"modify -identifier urn:other").Want(failed, "could lock everyone out")
	s.Run(`curl -sS --cacert "$COUNTERSIGN_CA" "$COUNTERSIGN_URL/v1/check" -H "Authorization: Bearer `+key+
		`" -d '{"operation": "volume show", "asserted_user": {"username": "alice"}}'`).Want(0, "OUTCOME_PERMIT")
	alice.Run(sp + "modify -status sandbox")
	wantEnded(s.root.Shell)

	// Local approvers could not sign in, so enabling would put the quorum out of reach.
	root := s.SignIn("root")
	root.Run("countersign security login group create -name local-admins -permissions root_access")
	root.WithInput(rig.Password("erin")).Run("countersign security login create -username erin -groups local-admins")
	root.Run(mav + "approval-group create -name approvers -approvers root,erin")
	root.Run(mav + "modify -enabled true -approval-groups approvers")
	root.Try(sp+"modify -status enabled -json").Want(failed, "QUORUM_UNREACHABLE")
}

func endsASignOnOnlyAsItWasBegun(t *testing.T, samba rig.Directory) {
	s := newScene(t, rig.StartAll(t), samba)
	s.enable()
	b, stranger := s.browser(), s.browser()
	s.wantRefused(stranger, s.answer(s.begin(b, s.URL+"/?accountId=0"), "alice", ""))
	for back, want := range map[string]string{"/requests": "/requests", "//example.test": "/"} {
		form := s.answer(s.begin(b, s.URL+"/api/saml-sign-on?return="+back), "alice", "")
		if _, got := s.send(b, http.MethodPost, form.Action, form.Fields); got != want {
			t.Errorf("a sign-on for %s returned to %q, want %q", back, got, want)
		}
	}
	unasked := s.begin(b, s.URL+"/?accountId=0")
	unasked.ID, unasked.RelayState = "", "/requests"
	s.wantRefused(stranger, s.answer(unasked, "alice", ""))

	post := func(method, body string) rig.Result {
		return s.Run(`curl -sS --cacert "$COUNTERSIGN_CA" "$COUNTERSIGN_URL/v1/sessions:` + method + `" -d '` + body + `'`)
	}
	byAPI := func(body string) *rig.Form {
		return s.answer(s.idp.Receive(post("beginSignOn", body).Field("url")), "alice", "")
	}
	s.wantRefused(stranger, byAPI("{}"))
	form := byAPI("{}")
	page, _ := s.send(stranger, http.MethodPost, form.Action, form.Fields, "Accept", "application/json")
	var envelope struct{ Status, Data string }
	must(t, json.Unmarshal([]byte(page.Body), &envelope))
	s.With("COUNTERSIGN_TOKEN=" + envelope.Data).Run(sp + "show")
	if envelope.Status != "success" || s.token(stranger, "0") != "" {
		t.Errorf("the status is %q, and the cookie %q", envelope.Status, s.token(stranger, "0"))
	}

	for verifier, want := range map[string]string{"right": `"token"`, "wrong": "SIGN_IN_FAILED"} {
		begin, err := json.Marshal(map[string]any{"loopback_port": 1, "verifier_hash": new(sha256.Sum256([]byte("right")))[:]})
		must(t, err)
		form = byAPI(string(begin))
		question, unconfirmed := s.send(stranger, http.MethodPost, form.Action, form.Fields)
		if unconfirmed != "" {
			t.Fatalf("the browser was sent to %s unasked", unconfirmed)
		}
		location := link(t, question, "Continue")
		redeem := fmt.Sprintf(`{"code": %q, "verifier": %q}`, strings.TrimPrefix(location, "http://127.0.0.1:1/?code="), verifier)
		post("redeemSignOn", redeem).Want(0, want)
		post("redeemSignOn", redeem).Want(0, "SIGN_IN_FAILED")
	}
}

func logsOutWithTheLastAccount(t *testing.T, samba rig.Directory) {
	s := newScene(t, rig.StartAll(t), samba)
	tenant := s.root.WithInput(rig.Password("root")).Run("countersign tenant create -name vs0 -json").Field("account_id")
	s.With("COUNTERSIGN_TOKEN=" + s.WithInput(rig.Password("root")).Run("countersign login -json -vserver vs0 -username root").Field("token")).
		Run("countersign security login group create -federated true -name admins -permissions root_access")
	s.enable()
	b := s.browser()
	signOut := func(accountID string, headers ...string) (rig.Page, string) {
		form := s.signOut(b, accountID)
		return s.send(b, http.MethodPost, form.Action, form.Fields, headers...)
	}
	inCluster, inTenant := s.signOn(b, "0"), s.signOn(b, tenant)
	if page, _ := signOut(tenant, "Sec-Fetch-Site", "same-site"); page.Status != http.StatusForbidden {
		t.Fatalf("another origin's sign-out got status %d", page.Status)
	}
	s.session(b, tenant, "alice")
	page, _ := signOut(tenant)
	wantPage(t, page, "Signed out")
	wantEnded(inTenant)
	s.session(b, "0", "alice")
	if _, location := signOut("0"); s.idp.Receive(location).NameID.Value != "alice@example.test" {
		t.Fatalf("the last sign-out went to %s", location)
	}
	wantEnded(inCluster)

	inCluster, inTenant = s.signOn(b, "0"), s.signOn(b, tenant)
	logout := samltest.Logout{To: s.begin(b, s.URL+"/?accountId=0").From, NameID: saml.NameID{Value: "alice@example.test"}, Fault: samltest.Unsigned}
	wantPage(t, b.Open(s.URL+saml.LogoutPath+"?"+s.idp.LogoutRequest(logout)), "was refused")
	s.session(b, "0", "alice")
	logout.Fault = ""
	address := s.URL + saml.LogoutPath + "?" + s.idp.LogoutRequest(logout)
	s.begin(s.browser(), address)
	wantEnded(inCluster)
	wantEnded(inTenant)
	wantPage(t, b.Open(address), "was refused")
}
