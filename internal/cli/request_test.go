package cli

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
)

func TestFlagsBecomeTheRequestAndItsMask(t *testing.T) {
	methods, err := api.Methods()
	if err != nil {
		t.Fatal(err)
	}
	all := mustCommands(t)
	for typed, want := range map[string]string{
		"sec multi rule modify lun delete -query - -auto F -approval-groups a,_b -exec PT1H30M": `{"rule": {"operation": "lun delete",
			"auto_request_create": false, "approval_groups": ["a", "b"], "execution_expiry": "5400s"},
			"update_mask": "query,autoRequestCreate,approvalGroups,executionExpiry"}`,
		"sec multi modify -required-approvers=": `{"settings": {}, "update_mask": "requiredApprovers"}`,
		"sec dyn modify -state VIS -suppression disabled -lower 10%": `{"settings": {"state": "STATE_VISIBILITY",
			"suppression_interval": "0s", "lower_challenge_boundary": 10}, "update_mask": "state,suppressionInterval,lowerChallengeBoundary"}`,
		"sec login create -username a -copy-from b": `{"user": {"username": "a"}, "copy_from": "b"}`,
	} {
		line, err := all.parse(split(typed))
		if err != nil {
			t.Fatal(err)
		}
		m := methods[slices.IndexFunc(methods, func(m api.Method) bool { return m.Operation.GetName() == line.command.name })]
		wanted := m.NewRequest()
		if err := protojson.Unmarshal([]byte(want), wanted); err != nil {
			t.Fatal(err)
		}
		if got, err := newRequest(m, line.values); err != nil || !proto.Equal(got, wanted) {
			t.Errorf("%s: got %v, %v; want %v", typed, got, err, wanted)
		}
	}
}

func TestFilterValuesNeedNoInnerQuotes(t *testing.T) {
	fields := api.Visible((&approvalv1.Rule{}).ProtoReflect().Descriptor())
	for _, tc := range []struct{ value, selects, skips string }{
		{"volume delete", "volume delete", "volume delete-all"},
		{"security multi-admin-verify*", mav + "modify", "security login create"},
		{"lun delete | volume delete", "volume delete", "volume"},
		{"vol*,!volume delete", "volume modify", "volume delete"},
		{"-vserver vs0", "-vserver vs0", "vs0"},
		{"-vserver *", "-vserver vs0", "vs0"},
		{`"a|b"`, "a|b", "a"},
	} {
		filter, err := newFilter(fields, map[string]string{"query": tc.value})
		q, parseErr := query.Parse(filter)
		selects := func(value string) bool { return q.Selects(api.Schema(fields), map[string][]string{"query": {value}}) }
		if err != nil || parseErr != nil || !selects(tc.selects) || selects(tc.skips) {
			t.Errorf("%s became %s (%v), which must select %q and not %q", tc.value, filter, err, tc.selects, tc.skips)
		}
	}
}

func TestSecretsAreReadFromAnyEncoding(t *testing.T) {
	for _, input := range []string{"a b\nc", "\ufeffa b\r\n\r\nc\r\n", " \na b\n\t\nc\n", "\xff\xfea\x00 \x00b\x00\r\x00\n\x00c\x00"} {
		in := &invocation{Process: Process{Stdin: strings.NewReader(input)}}
		for _, want := range []string{"a b", "c"} {
			if got, err := in.askSecret(t.Context(), question{name: "password"}); err != nil || got != want {
				t.Errorf("%q: got %q, %v; want %q", input, got, err, want)
			}
		}
		if _, err := in.askSecret(t.Context(), question{name: "password", optional: true}); exitStatus(err) != exitUsage {
			t.Errorf("%q: past the end got %v, want a usage error", input, err)
		}
	}
}

func TestObjectValuesAreLiteral(t *testing.T) {
	got, err := parseObject(`-size 5GB  -offset -1 -Note "a -b c" -id=x*`)
	if want := map[string]string{"size": "5GB", "offset": "-1", "note": "a -b c", "id": "x*"}; err != nil || !maps.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
	for _, bad := range []string{"size 5GB", "-size", "-id 1 -id 2", "-note a b"} {
		if _, err := parseObject(bad); exitStatus(err) != exitUsage {
			t.Errorf("%s: got %v, want a usage error", bad, err)
		}
	}
}

func TestOnlyAPermitExitsWithZero(t *testing.T) {
	for outcome, want := range map[decisionv1.Outcome]int{
		decisionv1.Outcome_OUTCOME_PERMIT:            0,
		decisionv1.Outcome_OUTCOME_UNSPECIFIED:       1,
		decisionv1.Outcome(99):                       1,
		decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED: 3,
		decisionv1.Outcome_OUTCOME_CHALLENGE:         4,
		decisionv1.Outcome_OUTCOME_DENY:              5,
	} {
		if got := exitStatus(refusalOf(&gatekeeperv1.CheckResponse{Outcome: outcome})); got != want {
			t.Errorf("%s exits with %d, want %d", outcome, got, want)
		}
	}
}
