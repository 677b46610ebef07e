package ontap_test

import (
	"strings"
	"testing"
	"time"

	"github.com/countersign-io/countersign/internal/harness"
)

func TestBadInputHasONTAPsCodeAndChangesNothing(t *testing.T) {
	s := newScene(t)
	s.root.post(groups, `{"name": "team", "approvers": ["bob", "carol"]}`)
	s.root.post(rules, `{"operation": "volume delete", "approval_groups": ["team"]}`)
	rule, before := rules+"/"+s.owner+"/volume+delete", s.view().ConfigRevision()
	for _, c := range []struct {
		method, target, body string
		status               int
		code                 string
	}{
		{"POST", groups, `{"name": "team", "approvers": ["bob"]}`, 409, "1"},
		{"POST", groups, `{"name": "x", "approvers": "bob"}`, 400, "2"},
		{"POST", groups, `{"name": "x", "approvers": ["bob"], "owner": {"name": "vs0"}}`, 400, "2"},
		{"POST", groups, `{"name": "x", "approvers": ["bob"], "owner.uuid": "1"}`, 400, "2"},
		{"POST", groups, `{"name": "x", "approvers": ["bob,carol"]}`, 400, "262333"},
		{"POST", groups, `{"name": "` + strings.Repeat("x", 1<<20) + `"}`, 400, "2"},
		{"PATCH", mav, `{"enabled": true} {}`, 400, "2"},
		{"PATCH", mav, `{"enabled": null}`, 400, "2"},
		{"PATCH", mav, `{"enable": true}`, 400, "2"},
		{"PATCH", mav, `{"required_approvers": 1.5}`, 400, "2"},
		{"PATCH", mav, `{"approval_expiry": "soon"}`, 400, "2"},
		{"PATCH", mav, ``, 400, "2"},
		{"PATCH", rule, `{"operation": "volume rename", "query": "-volume a"}`, 400, "2"},
		{"PATCH", rule, `{"system_defined": true}`, 400, "2"},
		{"PATCH", requests + "/1", `{"state": "executed"}`, 400, "2"},
		{"DELETE", rules, ``, 400, "2"},
		{"DELETE", rules + "?operation=", ``, 400, "2"},
		{"DELETE", rules + "?operation=volume*&after=W10", ``, 400, "2"},
		{"DELETE", rules + "?operation=volume*&querry=x&ignore_unknown_fields=true", ``, 400, "2"},
		{"DELETE", rules + "?operation=volume*&query=%zz", ``, 400, "2"},
		{"DELETE", rules + "?operation=volume*", `{"records": []}`, 400, "2"},
		{"DELETE", rule + "?query=x", ``, 400, "2"},
		{"GET", rules + "?fields=colour", ``, 400, "2"},
		{"GET", rules + "?max_records=0", ``, 400, "2"},
		{"GET", rules + "?order_by=operation+up", ``, 400, "2"},
		{"GET", rules + "?after=W10", ``, 400, "2"},
		{"GET", requests + "/one", ``, 400, "2"},
		{"PUT", mav, `{}`, 405, "3"},
		{"GET", "/api/storage/volumes", ``, 404, "3"},
		{"GET", mav + "/rule", ``, 404, "4"},
		{"GET", requests + "/7", ``, 404, "4"},
		{"DELETE", rules + "/another/volume+delete", ``, 404, "4"},
		{"POST", rules, `{"operation": "volume explode"}`, 400, "262148"},
		{"POST", requests, `{"operation": "volume delete"}`, 400, "262309"},
		{"DELETE", rules + "/" + s.owner + "/security+multi-admin-verify+modify", ``, 400, "262310"},
		{"DELETE", rules + "?operation=*", ``, 400, "262310"},
		{"PATCH", rule, `{"required_approvers": 2}`, 400, "262312"},
		{"PATCH", mav, `{"approval_groups": ["nobody"]}`, 400, "262314"},
		{"PATCH", mav, `{"enabled": true}`, 400, "262315"},
		{"PATCH", mav, `{"approval_expiry": "P15D"}`, 400, "262316"},
		{"PATCH", rule, `{"execution_expiry": "PT0S"}`, 400, "262316"},
		{"DELETE", groups + "?name=team", ``, 400, "262319"},
		{"PATCH", rule, `{"query": "volume a"}`, 400, "262326"},
	} {
		s.root.do(c.method, c.target, c.body).want(c.status, c.code)
	}
	s.root.with("Sec-Fetch-Site", "cross-site").do("POST", rules, `{"operation": "volume rename"}`).want(403, "6")
	equal(t, "the configuration's revision", s.view().ConfigRevision(), before)
}

func TestRefusedRequestsAndVotesHaveONTAPsCodes(t *testing.T) {
	s := newScene(t)
	const ask, approve = `{"operation": "volume delete"}`, `{"state": "approved"}`
	s.root.post(rules, `{"operation": "volume delete", "owner": {"uuid": "`+s.owner+`"}}`)
	s.EnableApproval(2, "root", "bob", "carol")
	s.sam.do("POST", requests, `{"operation": "volume rename"}`).want(400, "262328")
	s.bob.post(requests, ask)
	s.bob.do("PATCH", requests+"/1", approve).want(403, "262337")
	s.sam.do("PATCH", requests+"/1", approve).want(403, "262337")
	s.carol.patch(requests+"/1", approve)
	s.carol.do("PATCH", requests+"/1", approve).want(400, "262330")
	s.carol.patch(requests+"/1", `{"state": "vetoed"}`)
	s.root.do("PATCH", requests+"/1", approve).want(400, "262305")
	sam := s.bearer(s.SignIn("sam", harness.Password))
	for range 100 {
		sam.post(requests, ask)
	}
	sam.do("POST", requests, ask).want(429, "262304")
	s.Clock.Advance(time.Hour)
	s.bob.do("PATCH", requests+"/2", approve).want(400, "262306")
}

func TestBodyMayBeSavedOnWindows(t *testing.T) {
	s := newScene(t)
	s.root.post(groups, "\ufeff"+`{"name": "team", "approvers": ["bob", "carol"]}`+"\r\n")
	s.root.do("POST", groups, "{\"name\": \"caf\xe9\"}").want(400, "2").says("Latin-1")
}
