//go:build e2e

package e2e

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/countersign-io/countersign/e2e/rig"
)

// Both take the body on standard input, and print a refusal with its reason.
const (
	curl    = `curl -sS --fail-with-body --cacert "$COUNTERSIGN_CA" -H "authorization: Bearer $COUNTERSIGN_TOKEN" -H content-type:application/json --data-binary @- "$COUNTERSIGN_URL"`
	grpcurl = `grpcurl -cacert "$COUNTERSIGN_CA" -H "authorization: Bearer $COUNTERSIGN_TOKEN" -d @ "$COUNTERSIGN_ADDR" countersign.`

	curlRefused = 22
	// grpcurl exits with 64 plus the gRPC code.
	grpcInvalid = 64 + 3
)

func TestMalformedInputIsRefusedAlikeAndChangesNothing(t *testing.T) {
	s := newSite(t, rig.StartAll(t))
	before := s.state()
	const check, report = "gatekeeper.v1.GatekeeperService/Check", "gatekeeper.v1.GatekeeperService/Report"
	for _, c := range []struct {
		name, path, method string
		field              string // of the gRPC request, if the JSON body is only that field
		body               string
		reason, mention    string
	}{
		{"no operation", "/v1/check", check, "", `{}`, "INVALID_ARGUMENT", "operation"},
		{"a value past the limit", "/v1/check", check, "",
			`{"operation": "volume delete", "parameters": {"volume": "` + strings.Repeat("v", 4097) + `"}}`, "INVALID_ARGUMENT", "4096"},
		{"two spellings of a field", "/v1/check", check, "",
			`{"operation": "volume delete", "parameters": {"volume": "vol1", "VOLUME": "vol2"}}`, "INVALID_ARGUMENT", "volume"},
		{"a report without a result", "/v1/decisions/x:report", report, "", `{"decision_id": "x"}`, "INVALID_ARGUMENT", "result"},
		{"a short password", "/v1/users", "identity.v1.UserService/CreateUser", "",
			`{"user": {"username": "dave"}, "password": "short"}`, "INVALID_ARGUMENT", "password"},
		{"an unknown permission", "/v1/groups", "identity.v1.GroupService/CreateGroup", "",
			`{"group": {"name": "g", "permissions": ["storge"]}}`, "UNKNOWN_PERMISSION", "storge"},
		{"a query on an unknown field", "/v1/approval/rules", "approval.v1.RuleService/CreateRule", "rule",
			`{"operation": "volume snapshot delete", "query": "-snapshto x"}`, "INVALID_QUERY", "snapshto"},
		{"a rule for an unknown operation", "/v1/approval/rules", "approval.v1.RuleService/CreateRule", "rule",
			`{"operation": "volume delet"}`, "UNKNOWN_OPERATION", "volume delete"},
	} {
		t.Run(c.name, func(t *testing.T) {
			root, message := s.root.For(t), c.body
			if c.field != "" {
				message = `{"` + c.field + `": ` + c.body + `}`
			}
			root.WithInput(c.body).Try(curl+c.path).Want(curlRefused, `"`+c.reason+`"`, c.mention)
			root.WithInput(message).Try(grpcurl+c.method).Want(grpcInvalid, `"`+c.reason+`"`, c.mention)
		})
	}
	for body, mention := range map[string]string{
		`{"operation": "volume delete"`:                       "JSON",
		`{"operation": "volume delete", "paramters": {}}`:     "paramters",
		`{"operation": "` + strings.Repeat("v", 1<<20) + `"}`: "1 MiB",
	} {
		s.root.WithInput(body).Try(curl+"/v1/check").Want(curlRefused, `"INVALID_ARGUMENT"`, mention)
	}
	s.alice.Try("demo-array volume delete -vserver vs0 -volume ../vs0/vol1").Want(misuse, "not a name")
	s.wantState(t, before)
}

// state returns everything that root can list, sessions and the audit log aside.
func (s site) state() string {
	var state strings.Builder
	for _, resource := range []string{
		"login", "login group", "client",
		"multi-admin-verify", "multi-admin-verify approval-group", "multi-admin-verify rule", "multi-admin-verify request",
	} {
		state.WriteString(s.root.Run("countersign security " + resource + " show -json | jq -S .").Stdout)
	}
	return state.String()
}

func (s site) wantState(t *testing.T, want string) {
	t.Helper()
	if diff := cmp.Diff(want, s.state()); diff != "" {
		t.Errorf("the state changed (-before +after):\n%s", diff)
	}
}
