//go:build e2e

package ansible

import (
	"net"
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

func TestStorageGRIDPlayConverges(t *testing.T) {
	directory, s := rig.StartOpenLDAP(t), rig.StartAll(t)
	_, port, _ := net.SplitHostPort(directory.LDAP)
	send := func(by rig.Shell, method, path, body string) rig.Result {
		t.Helper()
		return by.WithInput(body).Run(`curl -sS --cacert "$COUNTERSIGN_CA" -H "authorization: $COUNTERSIGN_TOKEN" --data-binary @- -X ` +
			method + ` "$COUNTERSIGN_URL/api/v3/` + path + `"`)
	}
	signIn := func(username, password string) string {
		t.Helper()
		return send(s.Shell, "POST", "authorize", `{"username": "`+username+`", "password": "`+password+`"}`).Field("data")
	}
	token := signIn("root", rig.Password("root"))
	root := s.With("COUNTERSIGN_TOKEN=" + token)
	play := func(promoted bool, want int) {
		t.Helper()
		changed := s.Play("storagegrid.yml", map[string]any{
			"url": s.URL, "token": token, "ldap_port": port, "ldap_ca_file": directory.CAFile,
			"bind_password": "reader-Passw0rd", "user_password": rig.Password("erin"), "promoted": promoted,
		})
		if changed != want {
			t.Fatalf("%d tasks changed something, want %d", changed, want)
		}
	}
	play(false, 4)
	play(false, 0)
	play(true, 1)
	s.SignIn("erin").Run("countersign security login whoami -json").Want(0, "metrics_query", "ilm")

	alice := s.With("COUNTERSIGN_TOKEN=" + signIn("alice", "alice-Passw0rd"))
	admins := root.Run(`curl -sS --cacert "$COUNTERSIGN_CA" -H "authorization: Bearer $COUNTERSIGN_TOKEN" "$COUNTERSIGN_URL/v1/groups/admins"`).Field("id")
	send(alice, "GET", "grid/users/federated-user/alice", "").Want(0, `"federated":true`, `"memberOf":["`+admins+`"]`)
	if answer := send(alice, "POST", "grid/identity-source/synchronize", ""); answer.Stdout != "" {
		t.Errorf("synchronize answered %s", answer.Stdout)
	}

	// Ansible's check mode tests settings in this way.
	const source = "grid/identity-source"
	send(root, "PUT", source+"?test=True", `{"password": "wrong"}`).Want(0, "directory_test_failed")
	send(root, "PUT", source+"?test=True", `{"baseUserDn": "dc=example,dc=test"}`).Want(0, `"success"`)
	send(root, "PUT", source, `{"disable": true}`).Want(0, `"disable":true`, `"baseUserDn":"ou=people,dc=example,dc=test"`)
	send(root, "PUT", source, `{"disable": false, "password": "********"}`).Want(0, `"disable":false`)
}
