package ontap_test

import "strings"

// A step is a call of one route, and the same thing said to the native API.
type step struct {
	route, target, body string
	// chosenBy is the native listing that finds the one record of a change by filter.
	chosenBy, native, nativeBody string
}

func (s step) method() string { return strings.Fields(s.route)[0] }

// steps succeed in this order for an approver with root_access, in a scene from newTwin.
func steps(owner string) []step {
	const (
		group, rule, request = groups + "/{owner}/{key}", rules + "/{owner}/{key}", requests + "/{key}"
		v1                   = "/v1/approval"
		newGroup, email      = `{"name": "new", "approvers": ["bob", "carol"]}`, `{"email": ["a@example.com"]}`
		newRule, query       = `{"operation": "volume rename"}`, `{"query": "-volume a"}`
		ask                  = `{"operation": "volume delete", "query": "-volume b", "comment": "please"}`
	)
	g, r := groups+"/"+owner, rules+"/"+owner
	return []step{
		{"GET /api/cluster", "/api/cluster", "", "", "GET /v1/whoami", ""},
		{"GET /api/private/cli/cluster/date", "/api/private/cli/cluster/date", "", "", "GET /v1/whoami", ""},

		{"GET " + requests, requests, "", "", "GET " + v1 + "/requests", ""},
		{"POST " + requests, requests, ask, "", "POST " + v1 + "/requests", ask},
		{"GET " + request, requests + "/1", "", "", "GET " + v1 + "/requests/1", ""},
		{"PATCH " + request, requests + "/1", `{"state": "approved"}`, "", "POST " + v1 + "/requests/1:approve", "{}"},
		{"PATCH " + request, requests + "/1", `{"state": "vetoed"}`, "", "POST " + v1 + "/requests/1:veto", "{}"},
		{"DELETE " + request, requests + "/1", "", "", "DELETE " + v1 + "/requests/1", ""},
		{"PATCH " + requests, requests + "?index=2", `{"state": "approved"}`, v1 + "/requests?filter=-index+2", "POST " + v1 + "/requests/2:approve", "{}"},
		{"DELETE " + requests, requests + "?index=2", "", v1 + "/requests?filter=-index+2", "DELETE " + v1 + "/requests/2", ""},

		{"GET " + mav, mav, "", "", "GET " + v1 + "/settings", ""},
		{"PATCH " + mav, mav, `{"approval_expiry": "PT2H"}`, "", "PATCH " + v1 + "/settings", `{"approval_expiry": "7200s"}`},

		{"GET " + groups, groups, "", "", "GET " + v1 + "/groups", ""},
		{"POST " + groups, groups, newGroup, "", "POST " + v1 + "/groups", newGroup},
		{"GET " + group, g + "/one", "", "", "GET " + v1 + "/groups/one", ""},
		{"PATCH " + group, g + "/one", email, "", "PATCH " + v1 + "/groups/one", email},
		{"DELETE " + group, g + "/one", "", "", "DELETE " + v1 + "/groups/one", ""},
		{"PATCH " + groups, groups + "?name=two", email, v1 + "/groups?filter=-name+two", "PATCH " + v1 + "/groups/two", email},
		{"DELETE " + groups, groups + "?name=two", "", v1 + "/groups?filter=-name+two", "DELETE " + v1 + "/groups/two", ""},

		{"GET " + rules, rules, "", "", "GET " + v1 + "/rules", ""},
		{"POST " + rules, rules, newRule, "", "POST " + v1 + "/rules", newRule},
		{"GET " + rule, r + "/volume+delete", "", "", "GET " + v1 + "/rules/volume%20delete", ""},
		{"PATCH " + rule, r + "/volume+delete", query, "", "PATCH " + v1 + "/rules/volume%20delete", query},
		{"DELETE " + rule, r + "/volume+delete", "", "", "DELETE " + v1 + "/rules/volume%20delete", ""},
		{"PATCH " + rules, rules + "?operation=set", `{"query": ""}`, v1 + "/rules?filter=-operation+set", "PATCH " + v1 + "/rules/set", `{"query": ""}`},
		{"DELETE " + rules, rules + "?operation=set", "", v1 + "/rules?filter=-operation+set", "DELETE " + v1 + "/rules/set", ""},
	}
}
