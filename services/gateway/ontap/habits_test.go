package ontap_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestClientsLearnTheVersionAndTheDate(t *testing.T) {
	s := newScene(t)
	for _, fields := range []string{"version", "*", "name,uuid,version,san_optimized"} {
		cluster := s.sam.get("/api/cluster?return_records=true&fields="+fields).
			has("name", `"cluster"`).has("version.generation", "9").has("version.major", "15").has("version.minor", "1")
		equal(t, "the full version names Countersign", strings.HasPrefix(cluster.text("version.full"), "Countersign "), true)
	}
	s.Clock.Advance(time.Hour)
	before := s.Clock.Now().Truncate(time.Second)
	date, err := time.Parse(time.RFC3339, s.sam.get("/api/private/cli/cluster/date?fields=date&max_records=1").has("num_records", "1").text("records.0.date"))
	must(t, err)
	equal(t, "the date is the server's", !date.Before(before) && !date.After(s.Clock.Now()), true)
}

// The calls are those of na_ontap_mav_approval_group, na_ontap_mav_rule and na_ontap_mav_config.
func TestTheCollectionsModulesReadBackWhatTheyWrote(t *testing.T) {
	s := newScene(t)
	findGroup := groups + "?name=storage+team&fields=name%2Cemail%2Capprovers%2Cowner.uuid"
	s.root.get(findGroup).has("records", "[]").has("num_records", "0").has("_links.self.href", `"`+findGroup+`"`)
	created := s.root.post(groups+"?return_timeout=30", `{"name": "storage team", "approvers": ["bob", "carol"]}`)
	equal(t, "Location", created.header.Get("Location"), groups+"/"+s.owner+"/storage%20team")
	s.root.get(findGroup).has("records.0.approvers", `["bob", "carol"]`).has("records.0.email", "null").
		has("records.0.owner", `{"name": "cluster", "uuid": "`+s.owner+`"}`)
	s.root.patch(groups+"/"+s.owner+"/storage+team?return_timeout=30", `{"email": ["team@example.com"]}`)
	s.root.get(created.header.Get("Location")).has("email", `["team@example.com"]`).has("approvers", `["bob", "carol"]`)

	findRule := rules + "?operation=volume+delete&fields=owner.uuid,query,required_approvers,approval_groups,approval_expiry,execution_expiry,auto_request_create,"
	s.root.post(rules, `{"operation": "volume delete", "query": "-vserver  vs0|vs1", "approval_groups": ["storage team"], "approval_expiry": "P14D"}`)
	s.root.get(findRule).has("records", fmt.Sprintf(`[{
		"operation": "volume delete", "query": "-vserver  vs0|vs1", "approval_groups": [{"name": "storage team"}], "approval_expiry": "P14D",
		"auto_request_create": true, "owner": {"name": "cluster", "uuid": %q}, "_links": {"self": {"href": "%s/%[1]s/volume%%20delete"}}}]`, s.owner, rules))
	chosen := rules + "?operation=volume+delete&return_timeout=30&owner.uuid=" + s.owner
	s.root.patch(chosen, `{"auto_request_create": false, "required_approvers": "1", "approval_expiry": "", "execution_expiry": "PT24H",
		"approval_groups": [{"name": "storage team"}]}`).has("num_records", "1")
	s.root.get(findRule).has("records.0.auto_request_create", "false").has("records.0.required_approvers", "1").
		has("records.0.approval_expiry", "null").has("records.0.execution_expiry", `"P1D"`)
	s.root.do("DELETE", rules+"?operation=volume+delete&owner.uuid=another", "").want(200, "").has("num_records", "0")
	s.root.do("DELETE", chosen, "").want(200, "").has("num_records", "1")
	s.root.get(findRule).has("num_records", "0")

	findSettings := mav + "?fields=enabled,required_approvers,approval_groups,approval_expiry,execution_expiry"
	s.root.get(findSettings).has("enabled", "false").has("approval_groups", "null").has("approval_expiry", `"PT1H"`)
	enabled := s.root.patch(mav+"?return_timeout=30", `{"enabled": true, "approval_groups": ["storage team"]}`)
	equal(t, "enabling warns", strings.Contains(enabled.text("warnings.0"), "password that someone else set"), true)
	s.root.get(findSettings).has("enabled", "true").has("approval_groups", `["storage team"]`).has("required_approvers", "1")

	s.root.with("Countersign-Comment", "for%20now%E2%80%AE").do("PATCH", mav, `{"enabled": false}`).want(400, "262325").
		has("error.message", `"The security multi-admin-verify request (index 1) requires approval."`)
	s.bob.get(requests+"/1").has("comment", "\"for now\u202e\"").has("query", `"-enabled false"`).has("pending_approvers", "1")
	s.bob.patch(requests+"/1", `{"state": "approved"}`)
	s.root.patch(mav, `{"enabled": false}`)
	s.root.get(mav).has("enabled", "false")
}

func TestAGuardRailIsNotMistakenForARule(t *testing.T) {
	s := newScene(t)
	s.root.post(rules, `{"operation": "security login password"}`)
	s.root.post(rules, `{"operation": "event config modify"}`)
	for filters, want := range map[string]string{
		"operation=security+login+password":                     "false",
		"operation=event+config+modify":                         "false",
		"operation=security+login+delete":                       "",
		"operation=security+multi-admin-verify+modify":          "true",
		"operation=security+login+password&system_defined=*":    "false,true",
		"operation=security+login+delete&system_defined=True":   "true",
		"operation=security+login+password&system_defined=true": "true",
	} {
		equal(t, filters, s.root.get(rules+"?"+filters).column("system_defined"), want)
	}
	s.root.do("DELETE", rules+"?operation=security+login+password&system_defined=true", "").want(400, "262310")
	s.root.get(rules+"?system_defined=false").has("num_records", "2")
}

func TestListsFilterSortAndPage(t *testing.T) {
	s := newScene(t)
	s.EnableApproval(1, "bob", "carol")
	s.Protect("volume delete", "") // This is request 1.
	for i := 2; i <= 11; i++ {
		created := s.sam.post(requests+"?return_records=true", fmt.Sprintf(`{"operation": "volume delete", "query": "-volume v%d", "permitted_users": ["sam"]}`, i))
		equal(t, "Location", created.has("records.0.permitted_users", `["sam"]`).header.Get("Location"), fmt.Sprint(requests, "/", i))
	}
	s.Clock.Advance(30 * time.Minute)
	s.bob.patch(requests+"?index=2|3", `{"state": "approved"}`).has("num_records", "2")
	s.carol.patch(requests+"/4", `{"state": "vetoed", "comment": "not now"}`)
	inFortyMinutes := s.Clock.Now().Add(40 * time.Minute).Unix()
	for parameters, want := range map[string]string{
		"state=approved|vetoed&fields=**":                       "2,3,4",
		"state=!pending&operation=volume+del*&fields=":          "2,3,4",
		"index=9..11&order_by=index+desc":                       "11,10,9",
		"index=>2&index=<6&order_by=state+desc,index":           "4,5,3",
		"query=-volume+v1*":                                     "10,11",
		"user_vetoed=!null":                                     "4",
		"approved_users=bob&user_requested=sam":                 "2,3",
		"index=1&fields=state,later&ignore_unknown_fields=true": "1",
		// Harvest's two calls.
		fmt.Sprint("execution_expiry_time=>=", inFortyMinutes, "&return_records=true&max_records=500"): "2,3",
		fmt.Sprint("approve_expiry_time=>=", inFortyMinutes):                                           "",
	} {
		equal(t, parameters, s.root.get(requests+"?"+parameters).column("index"), want)
	}
	s.root.get(requests+"?state=pending&return_records=false").has("num_records", "7").has("records", "null")
	second := s.root.get(requests+"/2").has("approved_users", `["bob"]`).has("potential_approvers", `["bob", "carol"]`).has("user_vetoed", "null")
	s.root.get(requests+"?index=2&approve_time="+url.QueryEscape(second.text("approve_time"))).has("num_records", "1")

	var pages []string
	for next := requests + "?max_records=4&index=>1&order_by=index+desc&fields=state"; next != ""; {
		page := s.root.get(next).has("records.0.query", "null")
		if pages = append(pages, page.column("index")); len(pages) == 1 {
			s.sam.do("DELETE", requests+"/8", "").want(200, "")
		}
		next = strings.Replace(page.text("_links.next.href"), "/api/", "/api//", 1)
	}
	equal(t, "the pages", strings.Join(pages, " "), "11,10,9,8 7,6,5,4 3,2")
}

func TestAHeldChangeOfManyRecordsOpensEveryRequest(t *testing.T) {
	s := newScene(t)
	s.root.post(rules, `{"operation": "volume delete"}`)
	s.root.post(rules, `{"operation": "volume rename"}`)
	s.EnableApproval(1, "bob", "carol")
	const change = `{"approval_expiry": "PT2H"}`
	s.root.do("PATCH", rules+"?operation=volume*", change).want(400, "262325")
	s.bob.patch(requests+"?state=pending", `{"state": "approved"}`).has("num_records", "2")
	s.root.patch(rules+"?operation=volume*", change).has("num_records", "2")
	equal(t, "the changed rules", s.root.get(rules+"?approval_expiry=>PT1H").column("operation"), "volume delete,volume rename")
}
