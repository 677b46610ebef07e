package ontap_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway/ontap"
)

func TestTheStepsWalkEveryRoute(t *testing.T) {
	var walked []string
	for _, step := range steps("") {
		walked = append(walked, step.route)
	}
	if diff := cmp.Diff(slices.Sorted(slices.Values(ontap.Routes())), slices.Compact(slices.Sorted(slices.Values(walked)))); diff != "" {
		t.Errorf("(-routes +steps):\n%s", diff)
	}
}

// newTwin adds rita, who only reads, chris, who is challenged, a tenant, and records to work on.
func newTwin(t *testing.T) scene {
	s := newScene(t)
	root := s.Root()
	s.AddTenant("vs0")
	s.AddUser("rita", "root_access")
	s.AddUser("chris", "root_access").EnrollTOTP()
	_, err := identityv1.NewGroupServiceClient(root).UpdateGroup(t.Context(),
		&identityv1.UpdateGroupRequest{Group: &identityv1.Group{Name: "rita-group", ReadOnly: true}})
	must(t, err)
	_, err = trustv1.NewGroupServiceClient(root).CreateGroup(t.Context(), &trustv1.CreateGroupRequest{Group: &trustv1.Group{Name: "chris-group"}})
	must(t, err)
	_, err = trustv1.NewSettingsServiceClient(root).UpdateSettings(t.Context(),
		&trustv1.UpdateSettingsRequest{Settings: &trustv1.Settings{State: trustv1.State_STATE_ENFORCED}})
	must(t, err)
	s.root.post(groups, `{"name": "one", "approvers": ["bob"]}`)
	s.root.post(groups, `{"name": "two", "approvers": ["bob"]}`)
	s.Protect("volume delete", "")
	s.EnableApproval(1, "bob", "carol")
	s.root.post(requests, `{"operation": "volume delete"}`)
	s.root.post(requests, `{"operation": "volume delete"}`)
	return s
}

// Two installations are set up alike. Each user takes every step, in one through
// the dialect and in the other natively, and answers and audit logs must agree.
func TestEveryRouteIsGuardedAndAuditedAsTheNativeAPIIs(t *testing.T) {
	dialect, native := newTwin(t), newTwin(t)
	for _, user := range []struct {
		tenant, name string
		// meets is what must stop each change of the configuration.
		meets reason.Reason
	}{
		{"", "sam", reason.PermissionDenied}, {"", "rita", reason.ReadOnly}, {"vs0", "root", reason.OutsideTenant},
		{"", "chris", reason.ChallengeRequired}, {"", "bob", reason.ApprovalRequired},
	} {
		ours := dialect.basic(user.name, harness.Password).with("X-Dot-SVM-Name", user.tenant)
		theirs := native.bearer(native.SignInTo(user.tenant, user.name, harness.Password))
		for _, step := range steps(dialect.owner) {
			want := takeBoth(t, step, ours, theirs)
			if step.method() != "GET" && !strings.HasPrefix(step.target, requests) {
				equal(t, user.name+" at "+step.route, want.text("details.0.reason"), user.meets.Name)
			}
			if index, _ := strconv.ParseInt(want.text("details.0.metadata.request_index"), 10, 32); index > 0 {
				dialect.carol.patch(fmt.Sprint(requests, "/", index), `{"state": "approved"}`)
				native.SignIn("carol", harness.Password).Approve(int32(index))
				want = takeBoth(t, step, ours, theirs)
			}
			if user.name == "bob" {
				equal(t, "bob in the end at "+step.route, want.status, 200)
			}
		}
	}
	if diff := cmp.Diff(audited(native), audited(dialect)); diff != "" {
		t.Errorf("the audit logs differ (-native +dialect):\n%s", diff)
	}
}

// takeBoth takes a step both ways, and returns the native answer.
func takeBoth(t *testing.T, s step, dialect, native client) (want answer) {
	t.Helper()
	if s.chosenBy != "" {
		want = native.do("GET", s.chosenBy, "")
	}
	if s.chosenBy == "" || want.at("total_size") == 1.0 {
		method, target, _ := strings.Cut(s.native, " ")
		want = native.do(method, target, s.nativeBody)
	}
	got, status := dialect.do(s.method(), s.target, s.body), want.status
	switch {
	case want.text("details.0.reason") == reason.ChallengeRequired.Name:
		status = 403
		got.says("token from a trusted sign-in")
	case status == 200 && s.method() == "POST":
		status = 201
	}
	equal(t, got.call, got.status, status)
	got.says(want.text("message"))
	return want
}

// audited leaves out sign-ins, and takes the denials as a set, since their repeats are counted by the clock.
func audited(s scene) (log struct{ Events, Denials []string }) {
	for _, e := range s.Events() {
		line := fmt.Sprintln(e.GetKind(), e.GetUsername(), e.GetAddress(), e.GetOperation(), e.GetOutcome(), e.GetReason(), e.GetResult())
		switch {
		case e.GetKind() == decisionv1.Event_KIND_SIGN_IN, e.GetKind() == decisionv1.Event_KIND_SYSTEM:
		case e.GetOutcome() == decisionv1.Outcome_OUTCOME_DENY:
			log.Denials = append(log.Denials, line)
		case strings.HasPrefix(e.GetOperation(), "security multi-admin-verify"):
			log.Events = append(log.Events, fmt.Sprint(line, e.GetParameters(), e.GetRequestIndex(), e.GetApprovers()))
		}
	}
	slices.Sort(log.Events)
	log.Denials = slices.Compact(slices.Sorted(slices.Values(log.Denials)))
	equal(s.t, "the log has both kinds", len(log.Events) > 0 && len(log.Denials) > 0, true)
	return log
}
