package storagegrid_test

import (
	"maps"
	"slices"
	"strconv"
	"testing"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// sourceSettings are disabled, so no directory is contacted.
const sourceSettings = `"disable": true, "ldapServiceType": "Other", "hostname": "127.0.0.1", "port": 389, "username": "cn=reader",
	"baseGroupDn": "ou=groups", "baseUserDn": "ou=people", "disableTLS": false, "enableLDAPS": true, "caCert": "",
	"ldapUserIdAttribute": "uid", "ldapUserUUIDAttribute": "nsuniqueid", "ldapGroupIdAttribute": "cn", "ldapGroupUUIDAttribute": "entryUUID"`

func TestIdentitySourceIsShownAsItWasWritten(t *testing.T) {
	_, root := start(t)
	put := func(query, body string) answer { return root.send("PUT grid/identity-source"+query, body) }
	root.send("GET grid/identity-source", "").has(`{"disable": true, "hostname": "", "password": ""}`)
	put("", `{"hostname": "127.0.0.1"}`).want(400) // A first source is enabled unless it says otherwise, and this one is not whole.
	put("", `{`+sourceSettings+`, "password": "reader-secret"}`).has(`{` + sourceSettings + `, "password": "********"}`)
	put("", `{"disable": true}`).want(200)
	put("", `{"port": 1636, "password": "********"}`).refused(400, reason.InvalidArgument) // The stored password goes to no new place.
	for _, body := range []string{`{"disableTLS": true}`, `{"ldapServiceType": "NIS"}`, `{"type": "saml"}`} {
		put("", body).refused(400, reason.InvalidArgument)
	}
	for _, query := range []string{"?test=yes", "?test", "?Test=True"} {
		put(query, `{"baseUserDn": "ou=others"}`).refused(400, reason.InvalidArgument)
	}
	root.send("GET grid/identity-source", "").has(`{` + sourceSettings + `, "password": "********"}`)
}

func TestPutThatChangesNothingIsNotHeld(t *testing.T) {
	s, root := start(t)
	alice := as(t, s, s.AddUser("alice", "root_access", "storage", "ilm"))
	s.AddUser("bob", "root_access")
	first, second := root.send("GET grid/groups/group/alice-group", "").id(), root.send("GET grid/groups/group/bob-group", "").id()
	root.send("PUT grid/users/user/bob", `{"memberOf": ["`+first+`", "`+second+`"]}`).want(200)
	root.send("PUT grid/identity-source", `{`+sourceSettings+`, "password": "reader-secret"}`).want(200)
	s.EnableApproval(1, "alice", "bob")
	seed(t, s, 0)

	before := len(s.Events())
	for _, path := range []string{"grid/groups/group/alice-group", "grid/users/user/bob", "grid/users/federated-user/u0", "grid/identity-source"} {
		shown := string(alice.send("GET "+path, "").Data)
		alice.send("PUT "+path, shown).want(200).has(shown)
	}
	alice.send("PUT grid/users/user/bob", `{"memberOf": ["`+second+`", "`+first+`", "`+second+`"]}`).want(200)
	alice.send("PUT grid/users/user/bob", `{"memberOf": ["`+first+`", "`+second+`"]}`).want(200)
	alice.send("PUT grid/identity-source", `{"disable": true}`).want(200)
	for _, event := range s.Events()[before:] {
		if event.GetUsername() == "alice" {
			t.Errorf("the audit log has %v", event)
		}
	}
}

func TestHeldPutNamesOnlyItsChangeAndPassesOnceApproved(t *testing.T) {
	s, root := start(t)
	alice, bob := as(t, s, s.AddUser("alice", "root_access")), s.AddUser("bob", "root_access")
	s.AddUser("carol", "root_access")
	root.send("PUT grid/identity-source", `{`+sourceSettings+`, "password": "reader-secret"}`).want(200)
	s.EnableApproval(1, "alice", "bob", "carol")
	for _, c := range []struct {
		path, change string
		parameters   []string
	}{
		{"grid/groups/group/carol-group", `"displayName": "Carol's"`, []string{"display-name", "name"}},
		{"grid/users/user/carol", `"disable": true`, []string{"deny-access", "username"}},
		{"grid/identity-source", `"baseUserDn": "ou=others"`, []string{"user-base-dn", "vserver"}},
	} {
		shown := alice.send("GET "+c.path, "").Data
		body := string(shown[:len(shown)-1]) + ", " + c.change + "}"
		held := alice.send("PUT "+c.path, body, api.CommentHeader, "ticket%207").refused(403, reason.ApprovalRequired)
		index, err := strconv.ParseInt(held.Message.Metadata[reason.KeyRequestIndex], 10, 32)
		must(t, err)
		request, err := approvalv1.NewRequestServiceClient(bob).GetRequest(t.Context(), &approvalv1.GetRequestRequest{Index: int32(index)})
		must(t, err)
		if got := slices.Sorted(maps.Keys(request.GetParameters())); !slices.Equal(got, c.parameters) || request.GetComment() != "ticket 7" {
			t.Errorf("%s: the request has %v and the comment %q, want %v", c.path, got, request.GetComment(), c.parameters)
		}
		bob.Approve(int32(index))
		alice.send("PUT "+c.path, body).want(200).has("{" + c.change + "}")
	}
}
