package trust_test

import (
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"testing"

	"google.golang.org/protobuf/proto"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/policy"
)

// An admin configures dynamic authorization as one user.
type admin struct {
	t *testing.T
	*harness.Actor
}

func (a admin) must(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Fatal(err)
	}
}

func (a admin) modify(settings *trustv1.Settings) error {
	_, err := trustv1.NewSettingsServiceClient(a).UpdateSettings(a.t.Context(), &trustv1.UpdateSettingsRequest{Settings: settings})
	return err
}

func (a admin) enforce(lower, upper int32) error {
	return a.modify(&trustv1.Settings{State: trustv1.State_STATE_ENFORCED, LowerChallengeBoundary: &lower, UpperChallengeBoundary: &upper})
}

func (a admin) cover(group *trustv1.Group) error {
	_, err := trustv1.NewGroupServiceClient(a).CreateGroup(a.t.Context(), &trustv1.CreateGroupRequest{Group: group})
	return err
}

func (a admin) restrict(rule *trustv1.Rule) error {
	_, err := trustv1.NewRuleServiceClient(a).CreateRule(a.t.Context(), &trustv1.CreateRuleRequest{Rule: rule})
	return err
}

func (a admin) addComponent(c *trustv1.Component) error {
	_, err := trustv1.NewComponentServiceClient(a).CreateComponent(a.t.Context(), &trustv1.CreateComponentRequest{Component: c})
	return err
}

func (a admin) changeComponent(c *trustv1.Component) error {
	_, err := trustv1.NewComponentServiceClient(a).UpdateComponent(a.t.Context(), &trustv1.UpdateComponentRequest{Component: c})
	return err
}

func (a admin) reset(tenant, username, component string) error {
	_, err := trustv1.NewScoreServiceClient(a).ResetUserScore(a.t.Context(),
		&trustv1.ResetUserScoreRequest{Tenant: tenant, Username: username, Component: component})
	return err
}

func (a admin) scoreOf(tenant, username string) (*trustv1.UserScore, error) {
	return trustv1.NewScoreServiceClient(a).GetUserScore(a.t.Context(), &trustv1.GetUserScoreRequest{Tenant: tenant, Username: username})
}

func (a admin) wantScore(want int32) *trustv1.UserScore {
	a.t.Helper()
	got, err := a.scoreOf("", "")
	if err != nil || got.GetScore() != want {
		a.t.Fatalf("got %v, %v; want the score %d", got, err, want)
	}
	return got
}

func currentView(t *testing.T, s *harness.Suite) policy.View {
	t.Helper()
	v, err := policy.Current(t.Context(), s.Store)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// startWithProvider returns an installation, and a component "risk" of weight 40 that handler scores from 0 to 20.
func startWithProvider(t *testing.T, handler http.HandlerFunc) (*harness.Suite, *trustv1.Component) {
	loopback, err := outbound.Allow("127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewTLSServer(handler)
	t.Cleanup(server.Close)
	return harness.Start(t, func(c *daemon.Config) { c.Outbound = loopback }), &trustv1.Component{
		Name: "risk", Weight: proto.Int32(40), ProviderUri: server.URL + "/${username}",
		ProviderCa: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})),
	}
}
