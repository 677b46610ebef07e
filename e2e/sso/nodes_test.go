//go:build e2e

package sso

import (
	"net/http"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
	"github.com/countersign-io/countersign/services/identity/saml"
)

func keepsNodesApartButSignsOutOfAll(t *testing.T, samba rig.Directory) {
	first := newScene(t, rig.StartSeparate(t), samba)
	first.root.Run(sp + "modify -identifier 'urn:countersign:[HOSTNAME]'")
	first.enable()
	second := first
	second.Suite = new(*first.Suite)
	second.URL = first.Start("countersignd gateway --data-dir keys/gateway --grpc-addr 127.0.0.1:0 --http-addr 127.0.0.1:0 --node-name second").Ready()["http"]

	// The nodes share a host name here, so each needs a cookie jar of its own.
	here, there := first.browser(), second.browser()
	request := second.begin(there, second.URL+"/?accountId=0")
	if want := "urn:countersign:second"; request.From.EntityID != want {
		t.Fatalf("the second node calls itself %q, want %q", request.From.EntityID, want)
	}
	form := second.answer(request, "alice", "")
	first.wantRefused(there, &rig.Form{Action: first.URL + saml.ResponsePath, Fields: form.Fields})
	there.Submit(form)

	atFirst, atSecond := first.signOn(here, "0"), second.session(there, "0", "alice")
	out := first.signOut(here, "0")
	first.send(here, http.MethodPost, out.Action, out.Fields)
	wantEnded(atFirst)
	wantEnded(atSecond)
}
