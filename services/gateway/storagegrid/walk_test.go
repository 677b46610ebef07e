package storagegrid_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway/storagegrid"
)

// A situation is one that alice may be in.
type situation struct {
	permission string
	arrange    func(t *testing.T, s *harness.Suite, alice *harness.Actor)
	// refusal is what she gets on each route that asks for at least from.
	refusal reason.Reason
	from    access
}

func situations() map[string]situation {
	return map[string]situation{
		"permitted":     {permission: "root_access"},
		"no permission": {permission: "ilm", refusal: reason.PermissionDenied, from: reads},
		"denied access": {"root_access", func(t *testing.T, s *harness.Suite, _ *harness.Actor) {
			asRoot(t, s, "PATCH /v1/users/alice", `{"deny_access": true}`)
		}, reason.Unauthenticated, signedIn},
		"read-only": {"root_access", func(t *testing.T, s *harness.Suite, _ *harness.Actor) {
			asRoot(t, s, "PATCH /v1/groups/alice-group", `{"read_only": true}`)
		}, reason.ReadOnly, changes},
		"challenged": {"root_access", func(t *testing.T, s *harness.Suite, alice *harness.Actor) {
			alice.EnrollTOTP()
			challenge(t, s)
		}, reason.ChallengeRequired, changes},
		"guard rails": {"root_access", func(_ *testing.T, s *harness.Suite, _ *harness.Actor) {
			s.AddUser("bob", "root_access")
			approvers := []string{"alice", "bob"}
			for n, route := range walk() {
				if strings.HasPrefix(route, "DELETE /grid/users/") {
					approvers = append(approvers, fmt.Sprint("u", n)) // Only an approver's removal is held.
				}
			}
			s.EnableApproval(1, approvers...)
		}, reason.ApprovalRequired, guarded},
	}
}

// challenge has alice challenged on each of Countersign's own changes.
func challenge(t *testing.T, s *harness.Suite) {
	t.Helper()
	asRoot(t, s, "POST /v1/trust/groups", `{"name": "alice-group"}`)
	asRoot(t, s, "POST /v1/trust/rules", `{"operation": "security"}`)
	asRoot(t, s, "PATCH /v1/trust/settings", `{"state": "STATE_ENFORCED"}`)
}

func asRoot(t *testing.T, s *harness.Suite, target, body string) {
	t.Helper()
	if status, _, content := as(t, s, s.Root()).exchange(target, body); status != 200 {
		t.Fatalf("%s: %s", target, content)
	}
}

// walk returns every route, with the passphrase's change and the sign-out after the routes that they would spoil.
func walk() []string {
	all := append(storagegrid.Routes(), "PUT /grid/identity-source?test=True")
	path := func(route string) string { return strings.Fields(route)[1] + " " + route }
	slices.SortFunc(all, func(a, b string) int { return strings.Compare(path(b), path(a)) })
	return all
}

// enter starts an installation with alice in the situation, and returns how many events that took.
func (in situation) enter(t *testing.T) (alice client, events int) {
	s := harness.Start(t)
	for n := range walk() {
		seed(t, s, n)
	}
	actor := s.AddUser("alice", in.permission)
	if in.arrange != nil {
		in.arrange(t, s, actor)
	}
	return as(t, s, actor), len(s.Events())
}

func (in situation) want(tw twin) string {
	// A change that would fail is not held, so that no approval is spent on it.
	if in.refusal.Name == "" || tw.access < in.from || in.refusal == reason.ApprovalRequired && tw.fails.Name != "" {
		return tw.fails.Name
	}
	return in.refusal.Name
}

// audited returns what callers caused after the first events. Repeated denials are counted on a timer, so only their kinds are kept.
func audited(s *harness.Suite, first int) (lines []string) {
	for _, e := range s.Events()[first:] {
		line := fmt.Sprint(e.GetKind(), " ", e.GetUsername(), " ", e.GetAddress(), " ", e.GetOperation(), " ", e.GetOutcome(), " ", e.GetReason())
		switch denied := e.GetOutcome() == decisionv1.Outcome_OUTCOME_DENY; {
		case e.GetKind() == decisionv1.Event_KIND_SYSTEM, denied && slices.Contains(lines, line):
		case denied, e.GetKind() == decisionv1.Event_KIND_SIGN_IN:
			lines = append(lines, line)
		default:
			lines = append(lines, fmt.Sprint(line, e.GetParameters(), e.GetRequestIndex(), e.GetResult()))
		}
	}
	slices.Sort(lines)
	return lines
}

// Two installations start alike. One gets each route of the dialect, and the other its native twin.
func TestEveryRouteIsJudgedAndAuditedAsTheNativeAPI(t *testing.T) {
	for name, in := range situations() {
		t.Run(name, func(t *testing.T) {
			dialect, dialectEvents := in.enter(t)
			native, nativeEvents := in.enter(t)
			for n, route := range walk() {
				tw, theirs := twinOf(t, route, n), ""
				a := dialect.send(strings.Replace(tw.target, " ", fmt.Sprintf(" /api/v%d", 3+n%2), 1), tw.body)
				if strings.HasPrefix(route, "PUT") { // It begins by reading what it replaces.
					read, _, _ := strings.Cut(strings.Replace(route, "PUT", "GET", 1), "?")
					theirs = native.native(twinOf(t, read, n).nativeTarget, "")
				}
				if theirs == "" {
					theirs = native.native(tw.nativeTarget, tw.nativeBody)
				}
				if ours := strings.ToUpper(a.Message.Key); ours != theirs || ours != in.want(tw) {
					t.Errorf("%s gives %q (%s), and natively %q; want %q", route, ours, a.Message.Text, theirs, in.want(tw))
				}
			}
			got, want := audited(dialect.suite, dialectEvents), audited(native.suite, nativeEvents)
			if diff := gocmp.Diff(want, got); diff != "" {
				t.Errorf("the audit logs differ (-native +dialect):\n%s", diff)
			}
			if want := cmp.Or(in.refusal.Name, "KIND_CHANGE"); !strings.Contains(strings.Join(got, " "), want) {
				t.Errorf("the audit log has no %s: %v", want, got)
			}
		})
	}
}

func TestChallengeIsAnsweredNativelyWithTheSameToken(t *testing.T) {
	s := harness.Start(t)
	actor := s.AddUser("alice", "root_access")
	alice, app := as(t, s, actor), actor.EnrollTOTP()
	challenge(t, s)
	a := alice.send("POST grid/users", `{"uniqueName": "user/new"}`).refused(403, reason.ChallengeRequired)
	answer := "POST /v1/challenges/" + a.Message.Metadata[reason.KeyChallengeID] + ":answer"
	if got := alice.native(answer, `{"code": "`+app.Code()+`"}`); got != "" || !strings.Contains(a.Message.Text, answer) {
		t.Fatalf("%s gave %q after: %s", answer, got, a.Message.Text)
	}
	alice.send("POST grid/users", `{"uniqueName": "user/new"}`).want(201)
}
