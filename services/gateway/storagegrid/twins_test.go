package storagegrid_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// An access is what a route asks of its caller.
type access int

const (
	open access = iota
	signedIn
	reads
	changes
	// guarded is a change that a guard rail holds when an approver makes it.
	guarded
)

// A twin is a request of the dialect with the native one that means the same.
type twin struct {
	access                   access
	target, body             string
	nativeTarget, nativeBody string
	// fails is the handler's own refusal, in an installation that has no directory.
	fails reason.Reason
}

func seededID(kind, n int) string { return fmt.Sprintf("00000000-0000-4000-8000-%06d%06d", kind, n) }

// seed stores the read-only group gN and the user uN, each both local and federated, with IDs that every installation shares.
func seed(t *testing.T, s *harness.Suite, n int) {
	t.Helper()
	must(t, s.Store.Update(t.Context(), func(tx *store.Tx) error {
		for i, federated := range []bool{false, true} {
			g := &identityv1.GroupRecord{Id: seededID(i, n), TenantId: policy.Cluster, Name: fmt.Sprint("g", n), ReadOnly: true, Federated: federated}
			u := &identityv1.UserRecord{Id: seededID(2+i, n), TenantId: policy.Cluster, Username: fmt.Sprint("u", n), Federated: federated}
			if federated {
				g.SourceId, g.DirectoryId, u.SourceId, u.DirectoryId = policy.Cluster, g.GetId(), policy.Cluster, u.GetId()
			}
			policy.Groups.Put(tx, g.GetId(), g)
			policy.Users.Put(tx, u.GetId(), u)
		}
		return nil
	}))
}

// twinOf returns the twin of a route, aimed at what seed stored under n. A route that has none ends the test.
func twinOf(t *testing.T, route string, n int) twin {
	t.Helper()
	passphrase, group, user := `"`+harness.Passphrase+`"`, seededID(0, n), seededID(2, n)
	var fails reason.Reason
	if strings.Contains(route, "/federated-group/") {
		group = seededID(1, n)
	} else if strings.Contains(route, "/federated-user/") {
		user, fails = seededID(3, n), reason.Federated
	}
	signIn := `{"username": "root", "password": "` + harness.RootPassword + `"}`
	byID := strings.NewReplacer("group/{name}", "{id}", "federated-group/{name}", "{id}", "user/{name}", "{id}", "federated-user/{name}", "{id}")
	found, ok := map[string]twin{
		"GET /versions":                    {access: open, nativeTarget: "GET /healthz"},
		"GET /grid/config/product-version": {access: signedIn, nativeTarget: "GET /v1/whoami"},
		"POST /authorize":                  {access: open, body: signIn, nativeTarget: "POST /v1/sessions", nativeBody: signIn},
		"DELETE /authorize":                {access: signedIn, nativeTarget: "POST /v1/sessions:signOut"},
		"POST /authorize-saml":             {access: open, body: `{"accountId": "0"}`, nativeTarget: "POST /v1/sessions:beginSignOn", fails: reason.SSONotReady},

		"GET /grid/groups": {access: reads, nativeTarget: "GET /v1/groups"},
		"POST /grid/groups": {
			access: guarded, body: `{"uniqueName": "group/new", "policies": {"management": {"ilm": true}}}`,
			nativeTarget: "POST /v1/groups", nativeBody: `{"group": {"name": "new", "permissions": ["ilm"]}}`,
		},
		"GET /grid/groups/{id}":    {access: reads, nativeTarget: "GET /v1/groups/" + group},
		"PUT /grid/groups/{id}":    {access: guarded, body: `{}`, nativeTarget: "PATCH /v1/groups/" + group, nativeBody: `{"read_only": false}`},
		"DELETE /grid/groups/{id}": {access: guarded, nativeTarget: "DELETE /v1/groups/" + group},

		"GET /grid/users":      {access: reads, nativeTarget: "GET /v1/users"},
		"POST /grid/users":     {access: guarded, body: `{"uniqueName": "user/new"}`, nativeTarget: "POST /v1/users", nativeBody: `{"user": {"username": "new"}}`},
		"GET /grid/users/{id}": {access: reads, nativeTarget: "GET /v1/users/" + user},
		"PUT /grid/users/{id}": {
			access: guarded, body: `{"memberOf": ["` + group + `"]}`,
			nativeTarget: "PATCH /v1/users/" + user, nativeBody: `{"groups": ["` + group + `"]}`, fails: fails,
		},
		"DELETE /grid/users/{id}": {access: guarded, nativeTarget: "DELETE /v1/users/" + user, fails: fails},
		"POST /grid/users/{id}/change-password": {
			access: guarded, body: `{"password": "a new password"}`,
			nativeTarget: "POST /v1/users:setPassword", nativeBody: `{"username": "` + user + `", "new_password": "a new password"}`, fails: fails,
		},

		"GET /grid/identity-source": {access: reads, nativeTarget: "GET /v1/identitySource"},
		"PUT /grid/identity-source": {
			access: guarded, body: `{"baseUserDn": "ou=people"}`,
			nativeTarget: "PATCH /v1/identitySource", nativeBody: `{"identity_source": {"user_base_dn": "ou=people"}}`,
		},
		"PUT /grid/identity-source?test=True":    {access: changes, body: `{}`, nativeTarget: "POST /v1/identitySource:test", fails: reason.InvalidArgument},
		"POST /grid/identity-source/synchronize": {access: changes, nativeTarget: "POST /v1/identitySource:sync", fails: reason.NoIdentitySource},

		"POST /grid/recovery-package": {
			access: guarded, body: `{"passphrase": ` + passphrase + `}`,
			nativeTarget: "POST /v1/recoveryPackage:download", nativeBody: `{"passphrase": ` + passphrase + `}`,
		},
		"POST /grid/change-provisioning-passphrase": {
			access: changes, body: `{"passphrase": ` + passphrase + `, "newPassphrase": "another passphrase"}`,
			nativeTarget: "POST /v1/passphrase:set", nativeBody: `{"current_passphrase": ` + passphrase + `, "new_passphrase": "another passphrase"}`,
		},
	}[byID.Replace(route)]
	if !ok {
		t.Fatalf("%s has no twin; add one", route)
	}
	id, name := user, fmt.Sprint("u", n)
	if strings.Contains(route, "/groups/") {
		id, name = group, fmt.Sprint("g", n)
	}
	found.target = strings.NewReplacer("{id}", id, "{name}", name).Replace(route)
	return found
}

// native sends a request of the native API, and returns the reason for its refusal or "".
func (c client) native(target, body string) string {
	c.t.Helper()
	status, _, content := c.exchange(target, body)
	var refusal struct{ Details []struct{ Reason string } }
	if status < 300 {
		return ""
	} else if json.Unmarshal(content, &refusal) != nil || len(refusal.Details) == 0 {
		c.t.Fatalf("%s: %d %s", target, status, content)
	}
	return refusal.Details[0].Reason
}
