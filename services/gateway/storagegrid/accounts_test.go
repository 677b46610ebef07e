package storagegrid_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func wantPermissions(t *testing.T, s *harness.Suite, group string, want ...string) {
	t.Helper()
	g, err := identityv1.NewGroupServiceClient(s.Root()).GetGroup(t.Context(), &identityv1.GetGroupRequest{Name: group})
	must(t, err)
	if !slices.Equal(g.GetPermissions(), want) {
		t.Errorf("%s has %v, want %v", group, g.GetPermissions(), want)
	}
}

func TestHiddenCharactersAreShownEscaped(t *testing.T) {
	_, root := start(t)
	created := root.send("POST grid/groups", `{"uniqueName": "group/nights", "displayName": "a\u202eb"}`).want(201)
	if !strings.Contains(created.body, `"a\u202eb"`) {
		t.Errorf("got %+q", created.body)
	}
}

func TestGroupIsShownAsClientsCompareIt(t *testing.T) {
	_, root := start(t)
	const create = `{"uniqueName": "group/night shift", "displayName": null, "policies": {"management": {"ilm": true, "maintenance": false}}}`
	id := root.send("POST grid/groups", create).want(201).id()
	root.send("POST grid/groups", create).refused(409, reason.AlreadyExists)
	for _, path := range []string{id, "group/night%20shift", "group/NIGHT%20SHIFT"} {
		root.send("GET grid/groups/"+path, "").has(`{"id": "` + id + `", "uniqueName": "group/night shift", "displayName": "", "managementReadOnly": false,
			"policies": {"management": {"ilm": true}}, "federated": false, "accountId": "0", "groupURN": "urn:sgws:identity::0:group/night shift"}`)
	}
	root.send("GET grid/groups/federated-group/night%20shift", "").refused(404, reason.NotFound)

	put := func(body string) answer { return root.send("PUT grid/groups/"+id, body) }
	put(`{"displayName": "Nights", "managementReadOnly": true}`).has(`{"managementReadOnly": true, "policies": {"management": {"ilm": true}}}`)
	put(`{"displayName": null, "policies": {"management": null}}`).has(`{"displayName": "Nights", "managementReadOnly": false, "policies": {"management": null}}`)
	put(`{"uniqueName": "group/days"}`).refused(400, reason.InvalidArgument)
	put(`{"policies": {"management": {"activateFeatures": true}}}`).refused(400, reason.UnknownPermission)
	put(`{"policies": {"s3": {}}}`).refused(400, reason.InvalidArgument)
	root.send("POST grid/groups", `{"uniqueName": "days"}`).refused(400, reason.InvalidArgument)
	root.send("DELETE grid/groups/"+id, "").want(204)
	root.send("GET grid/groups/"+id, "").refused(404, reason.NotFound)
}

func TestEachPermissionKeyHasItsPermission(t *testing.T) {
	s, root := start(t)
	root.send("POST grid/groups", `{"uniqueName": "group/g"}`).want(201)
	for key, permission := range map[string]string{
		"rootAccess": "root_access", "alarmAcknowledgment": "acknowledge_alarms", "changeTenantRootPassword": "change_tenant_root_password",
		"gridTopologyPageConfiguration": "grid_topology_page_configuration", "ilm": "ilm", "maintenance": "maintenance",
		"manageAlerts": "manage_alerts", "metricsQuery": "metrics_query", "objectMetadata": "object_metadata_lookup",
		"otherGridConfiguration": "other_grid_configuration", "storageAdmin": "storage_appliance_administrator", "tenantAccounts": "tenant_accounts",
	} {
		policies := `{"policies": {"management": {"` + key + `": true}}}`
		root.send("PUT grid/groups/group/g", policies).has(policies)
		wantPermissions(t, s, "g", permission)
	}
	root.send("PUT grid/groups/group/g", `{"policies": {"management": {"alarmAcknowledgement": true}}}`).want(200)
	wantPermissions(t, s, "g", "acknowledge_alarms")
}

func TestPermissionWithoutAKeyIsNeitherShownNorDropped(t *testing.T) {
	s, root := start(t)
	s.AddUser("carol", "storage", "ilm")
	root.send("GET grid/groups/group/carol-group", "").has(`{"policies": {"management": {"ilm": true}}}`)
	root.send("PUT grid/groups/group/carol-group", `{"policies": null}`).has(`{"policies": {"management": null}}`)
	wantPermissions(t, s, "carol-group", "storage")
}

func TestUserSignsInOnlyOnceAPasswordIsSet(t *testing.T) {
	s, root := start(t)
	group := root.send("POST grid/groups", `{"uniqueName": "group/g", "policies": {"management": {"ilm": true}}}`).id()
	id := root.send("POST grid/users", `{"uniqueName": "user/carol", "fullName": "Carol", "memberOf": ["`+group+`"]}`).want(201).id()
	root.send("GET grid/users/user/carol", "").has(`{"id": "` + id + `", "uniqueName": "user/carol", "fullName": "Carol", "memberOf": ["` + group + `"],
		"disable": false, "federated": false, "userURN": "urn:sgws:identity::0:user/carol"}`)
	signIn := func(password string) answer {
		return client{t, s, ""}.send("POST authorize", credentials("carol", password))
	}
	signIn(harness.Password).refused(401, reason.SignInFailed)
	root.send("POST grid/users/user/carol/change-password", `{"password": "`+harness.Password+`"}`).want(204)

	carol := client{t, s, dataOf[string](signIn(harness.Password))}
	carol.send("POST grid/users/"+id+"/change-password", `{"password": "her own password"}`).refused(400, reason.InvalidArgument)
	carol.send("POST grid/users/"+id+"/change-password", `{"password": "her own password", "currentPassword": "`+harness.Password+`"}`).want(204)
	signIn("her own password").want(200)

	root.send("PUT grid/users/"+id, `{"disable": true}`).has(`{"disable": true, "memberOf": ["` + group + `"]}`)
	signIn("her own password").refused(401, reason.SignInFailed)
	root.send("PUT grid/users/"+id, `{"memberOf": null}`).has(`{"disable": true, "memberOf": [], "fullName": "Carol"}`)
	root.send("PUT grid/users/"+id, `{"memberOf": ["`+id+`"]}`).refused(400, reason.UnknownGroup)
	root.send("POST grid/users", `{"uniqueName": "federated-user/dave"}`).refused(400, reason.Federated)
	root.send("DELETE grid/users/"+id, "").want(204)
	root.send("GET grid/users/user/carol", "").refused(404, reason.NotFound)
}

func TestRootHasAPathOfItsOwn(t *testing.T) {
	s, root := start(t)
	root.send("GET grid/users/root", "").has(`{"uniqueName": "root", "memberOf": [], "userURN": "urn:sgws:identity::0:root"}`)
	root.send("PUT grid/users/user/root", `{"uniqueName": "user/root", "fullName": "Root"}`).has(`{"fullName": "Root"}`)
	root.send("DELETE grid/users/root", "").refused(400, reason.SystemDefined)
	as(t, s, s.AddUser("alice", "root_access")).send("POST grid/users/root/change-password", `{"password": "a new password"}`).want(204)
	s.SignIn("root", "a new password")
}

func TestListsPageByLimitAndMarker(t *testing.T) {
	s, root := start(t)
	if got := root.send("GET grid/groups", ""); string(got.Data) != "[]" {
		t.Errorf("no groups are %s", got.Data)
	}
	for i := range 27 {
		seed(t, s, i)
	}
	for collection, c := range map[string]struct {
		key   string
		total int
	}{"grid/groups": {"groupURN", 54}, "grid/users": {"userURN", 55}} {
		urns := func(query string) (urns []string) {
			for _, entry := range dataOf[[]map[string]any](root.send("GET "+collection+query, "")) {
				urns = append(urns, fmt.Sprint(entry[c.key]))
			}
			return urns
		}
		all, paged := urns("?limit=350"), urns("")
		if len(all) != c.total || len(paged) != 25 || len(urns("?limit=350&type=federated")) != 27 {
			t.Fatalf("%s has %d entries, and %d by default", collection, len(all), len(paged))
		}
		for page := paged; len(page) > 0 && len(paged) <= c.total; paged = append(paged, page...) {
			page = urns("?limit=7&marker=" + url.QueryEscape(paged[len(paged)-1]))
		}
		if !slices.Equal(paged, all) {
			t.Errorf("the pages hold %v, want %v", paged, all)
		}
		if got := urns("?limit=1&marker=" + url.QueryEscape(all[30]+" since deleted")); !slices.Equal(got, all[31:32]) {
			t.Errorf("after a marker that is gone comes %v, want %s", got, all[31])
		}
		for _, query := range []string{"?limit=0", "?limit=many", "?marker=g1", "?type=other"} {
			root.send("GET "+collection+query, "").refused(400, reason.InvalidArgument)
		}
	}
}
