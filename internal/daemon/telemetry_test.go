package daemon_test

import (
	"bytes"
	"crypto/tls"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/pki"
)

func TestOneTraceSpansTheSeparateServices(t *testing.T) {
	collector := harness.StartCollector(t)
	daemons := startSite(t, 1, func(c *daemon.Config) { c.OTLPEndpoint = collector.URL }).first()
	conn := dial(t, daemons[api.Gateway])
	root := signIn(t, conn, "root", harness.RootPassword)
	must(identityv1.NewGroupServiceClient(conn).CreateGroup(root, &identityv1.CreateGroupRequest{
		Group: &identityv1.Group{Name: "admins", Permissions: []string{"root_access"}},
	}))
	must(identityv1.NewUserServiceClient(conn).CreateUser(root, &identityv1.CreateUserRequest{
		User: &identityv1.User{Username: "alice", Groups: []string{"admins"}}, Password: harness.Password,
	}))
	must(trustv1.NewGroupServiceClient(conn).CreateGroup(root, &trustv1.CreateGroupRequest{Group: &trustv1.Group{Name: "admins"}}))
	must(trustv1.NewSettingsServiceClient(conn).UpdateSettings(root, &trustv1.UpdateSettingsRequest{
		Settings: &trustv1.Settings{State: trustv1.State_STATE_VISIBILITY},
	}))
	must(approvalv1.NewApprovalGroupServiceClient(conn).CreateApprovalGroup(root, &approvalv1.CreateApprovalGroupRequest{
		ApprovalGroup: &approvalv1.ApprovalGroup{Name: "approvers", Approvers: []string{"alice", "root"}},
	}))
	must(approvalv1.NewRuleServiceClient(conn).CreateRule(root, &approvalv1.CreateRuleRequest{Rule: &approvalv1.Rule{Operation: "volume delete"}}))
	must(approvalv1.NewSettingsServiceClient(conn).UpdateSettings(root, &approvalv1.UpdateSettingsRequest{
		Settings: &approvalv1.Settings{Enabled: true, ApprovalGroups: []string{"approvers"}},
	}))
	held := must(gatekeeperv1.NewGatekeeperServiceClient(conn).Check(signIn(t, conn, "alice", harness.Password),
		&gatekeeperv1.CheckRequest{Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": "vol1"}}))
	for _, d := range daemons {
		d.Stop()
	}

	spans := collector.Spans()
	decided := slices.IndexFunc(spans, func(s harness.Span) bool { return s.Attribute("countersign.decision_id") == held.GetDecisionId() })
	if decided < 0 {
		t.Fatalf("none of %d spans has the decision's ID", len(spans))
	}
	got := map[string]string{}
	for _, span := range spans {
		if bytes.Equal(span.GetTraceId(), spans[decided].GetTraceId()) && span.Attribute("countersign.decision_id") != "" {
			got[span.Service] = ancestry(spans, span)
		}
	}
	const check = "gateway Check, gateway Check, gatekeeper Check"
	want := map[string]string{
		"countersign-gatekeeper": check,
		"countersign-trust":      check + ", gatekeeper Assess, trust Assess",
		"countersign-approval":   check + ", gatekeeper Decide, approval Decide",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("the trace's spans that have a decision ID, each after its ancestors (-want +got):\n%s", diff)
	}
}

// ancestry names the spans from the root of a trace down to span.
func ancestry(spans []harness.Span, span harness.Span) string {
	_, method, _ := strings.Cut(span.GetName(), "/")
	name := strings.TrimPrefix(span.Service, "countersign-") + " " + method
	parent := slices.IndexFunc(spans, func(s harness.Span) bool {
		return bytes.Equal(s.GetTraceId(), span.GetTraceId()) && bytes.Equal(s.GetSpanId(), span.GetParentSpanId())
	})
	if parent < 0 {
		return name
	}
	return ancestry(spans, spans[parent]) + ", " + name
}

func TestEverySeparateServiceHasMetrics(t *testing.T) {
	daemons := startSite(t, 1, func(c *daemon.Config) { c.MetricsAddr = "127.0.0.1:0" }).first()
	signIn(t, dial(t, daemons[api.Gateway]), "root", harness.RootPassword)
	for service, want := range map[string]string{
		api.Gateway:    `countersign_rpcs_total{code="OK",method="/countersign.identity.v1.SessionService/CreateSession"} 1`,
		api.Identity:   `countersign_sign_ins_total{result="succeeded",via="direct"} 1`,
		api.Approval:   `countersign_open_requests{state="pending"} 0`,
		api.Trust:      "countersign_store_up 1",
		api.Gatekeeper: "countersign_etcd_quota_bytes{",
	} {
		d := daemons[service]
		config := &tls.Config{RootCAs: must(pki.LoadRoots(d.CAFile)), ServerName: pki.ServiceHost(service)}
		client := http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
		response, err := client.Get("https://" + d.MetricsAddr + "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		page := string(must(io.ReadAll(response.Body)))
		_ = response.Body.Close()
		for _, want := range []string{want, `service="` + service + `"`, `certificate="service"`, "go_goroutines "} {
			if !strings.Contains(page, want) {
				t.Errorf("the metrics of %s lack %s", service, want)
			}
		}
	}
}
