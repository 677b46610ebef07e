package main

import (
	"testing"

	"google.golang.org/protobuf/proto"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestDisableTrustSwitchesOffOneScopeAndKeepsItsSettings(t *testing.T) {
	s := harness.Start(t)
	s.AddTenant("vs1")
	for _, scope := range []string{"vs1", ""} {
		settings := &trustv1.Settings{Tenant: scope, State: trustv1.State_STATE_ENFORCED, UpperChallengeBoundary: proto.Int32(10)}
		if _, err := trustv1.NewSettingsServiceClient(s.Root()).UpdateSettings(t.Context(), &trustv1.UpdateSettingsRequest{Settings: settings}); err != nil {
			t.Fatal(err)
		}
	}
	tenantID := view(t, s).Tenant("vs1").GetId()

	wantRecover(t, "disable-trust --vserver vs9", s.DataDir, harness.Passphrase, 1, "no vserver")
	wantRecover(t, "disable-trust", s.DataDir, harness.Passphrase, 0, "is off")
	if v := view(t, s); v.Scores(policy.Cluster) || !v.Scores(tenantID) {
		t.Fatalf("the cluster has %v, and the tenant %v", v.Trust(policy.Cluster), v.Trust(tenantID))
	}
	wantRecover(t, "disable-trust --vserver vs1", s.DataDir, harness.Passphrase, 0, "is off")
	if v := view(t, s); v.Scores(tenantID) || v.Trust(tenantID).GetUpperChallengeBoundary() != 10 {
		t.Fatalf("the tenant has %v", v.Trust(tenantID))
	}
	wantAudited(t, s, reason.Permitted.Name, reason.Permitted.Name)
}
