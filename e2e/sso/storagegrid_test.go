//go:build e2e

package sso

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

func servesStorageGRIDScripts(t *testing.T, samba rig.Directory) {
	s := newScene(t, rig.StartAll(t), samba)
	s.enable()
	curl := func(path, arguments string) rig.Result {
		return s.Run(`curl -sS --cacert "$COUNTERSIGN_CA" "$COUNTERSIGN_URL/api/v3/` + path + `" ` + arguments)
	}
	curl("authorize", `-d '{"username": "root", "password": "`+rig.Password("root")+`"}'`).Want(0, `"key":"sso_enabled"`)

	form := s.answer(s.idp.Receive(curl("authorize-saml", `-d '{"accountId": "0"}'`).Field("data")), "alice", "")
	post := func() rig.Page {
		page, _ := s.send(s.browser(), http.MethodPost, form.Action, form.Fields, "Accept", "application/json")
		return page
	}
	token := regexp.MustCompile(`"data":"([^"]+)"`).FindStringSubmatch(post().Body)
	if token == nil {
		t.Fatal("the sign-on gave no token")
	}
	curl("grid/users/federated-user/alice", `-H "authorization: Bearer `+token[1]+`"`).Want(0, `"status":"success"`)
	if replay := post(); !strings.Contains(replay.Body, `"code":401`) {
		t.Errorf("a replay gave %d %s", replay.Status, replay.Body)
	}
}
