package telemetry_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/store"
)

func TestMetricsCountWhatHappens(t *testing.T) {
	s := newScene(t)
	before := s.scrape()
	s.bob.Approve(s.deleteVolume("vol1").GetRequest().GetIndex())
	s.deleteVolume("vol1")
	s.bob.Approve(s.deleteVolume("vol2").GetRequest().GetIndex())
	s.deleteVolume("vol3")
	s.deleteVolume("vol4")
	must(gatekeeperv1.NewGatekeeperServiceClient(s.alice).Check(t.Context(), &gatekeeperv1.CheckRequest{
		Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": "vol5"}, DryRun: true,
	}))
	s.send(http.MethodPost, s.URL+"/v1/check", `{"operation": "volume show"}`)
	s.send(http.MethodPost, s.URL+"/v1/sessions", `{"username": "alice", "password": "wrong"}`)
	s.SignIn("alice", harness.Password)

	const check = `method="/countersign.gatekeeper.v1.GatekeeperService/Check"`
	after := s.scrape()
	for series, want := range map[string]float64{
		`countersign_rpcs_total{code="OK",` + check + `}`:                                             6,
		`countersign_rpcs_total{code="Unauthenticated",` + check + `}`:                                1,
		`countersign_rpc_duration_seconds_count{` + check + `}`:                                       7,
		`countersign_decisions_total{outcome="OUTCOME_APPROVAL_REQUIRED",reason="APPROVAL_REQUIRED"}`: 4,
		`countersign_decisions_total{outcome="OUTCOME_PERMIT",reason="APPROVED"}`:                     1,
		`countersign_http_requests_total{code="401"}`:                                                 2,
		`countersign_sign_ins_total{result="refused",via="direct"}`:                                   1,
		`countersign_sign_ins_total{result="succeeded",via="direct"}`:                                 1,
		`countersign_open_requests{state="pending"}`:                                                  2,
		`countersign_open_requests{state="approved"}`:                                                 1,
	} {
		if got := after[series] - before[series]; got != want {
			t.Errorf("%s rose by %v, want %v", series, got, want)
		}
	}
	for _, series := range []string{"countersign_barrier_wait_seconds_count", "countersign_mirror_lag_seconds_count"} {
		if got := after[series] - before[series]; got < 7 {
			t.Errorf("%s rose by %v over seven checks", series, got)
		}
	}
	for _, name := range []string{"service", "https", "ca"} {
		if end := after[`countersign_certificate_expiry_timestamp_seconds{certificate="`+name+`"}`]; int64(end) < time.Now().Unix() {
			t.Errorf("the %s certificate is said to end at %v", name, end)
		}
	}
}

func TestOutboxCountsWhatAWebhookHasNotTaken(t *testing.T) {
	down := httptest.NewUnstartedServer(nil) // It never shakes hands.
	s := scene{t: t, Suite: harness.Start(t, func(c *daemon.Config) {
		c.MetricsAddr, c.Outbound = "127.0.0.1:0", must(outbound.Allow("127.0.0.1"))
	})}
	defer down.Close()
	s.alice = s.AddUser("alice", "root_access")
	must(approvalv1.NewNotificationServiceClient(s.Root()).CreateWebhook(t.Context(), &approvalv1.CreateWebhookRequest{
		Webhook: &approvalv1.Webhook{Name: "chat", Url: "https://" + down.Listener.Addr().String()},
	}))
	s.Protect("volume delete", "")
	s.EnableApproval(1, "alice", "root")
	s.deleteVolume("vol1")
	if got := s.scrape()["countersign_outbox_notifications"]; got < 1 {
		t.Errorf("%v notifications are said to wait", got)
	}
}

func TestCallersCannotAddSeries(t *testing.T) {
	s := newScene(t)
	s.spray("sprayed-first")
	before := s.scrape()
	s.spray("sprayed-second")
	for series := range s.scrape() {
		if _, known := before[series]; !known || strings.Contains(series, "sprayed") || strings.Contains(series, "alice") {
			t.Errorf("a caller brought about the series %s", series)
		}
	}
}

func TestLostRaceCountsAsAConflict(t *testing.T) {
	s := newScene(t)
	records, before, raced := store.NewCollection[*approvalv1.QueueRecord]("test", "races"), s.scrape(), false
	err := s.Store.Update(t.Context(), func(tx *store.Tx) error {
		must(records.Get(t.Context(), tx, "key"))
		records.Put(tx, "key", &approvalv1.QueueRecord{})
		if !raced {
			raced = true
			must(s.Etcd.Put(t.Context(), store.Prefix+"test/races/key", ""))
		}
		return nil
	})
	if got := s.scrape()["countersign_store_conflicts_total"] - before["countersign_store_conflicts_total"]; err != nil || got < 1 {
		t.Errorf("%v conflicts, %v", got, err)
	}
}

func TestScrapeWithoutTheStoreSaysSoAndClaimsNothingOfIt(t *testing.T) {
	s := newScene(t)
	// A mirror cannot pass a row that it cannot read.
	must(s.Etcd.Txn(t.Context()).Then(
		clientv3.OpPut(store.Prefix+"mirror/approval/requests/damaged", "\xff"), clientv3.OpPut(store.Prefix+"mirror/epoch", ""),
	).Commit())
	first := s.scrape()
	if up, reported := first["countersign_store_up"]; !reported || up != 0 {
		t.Errorf("countersign_store_up is %v (reported: %v)", up, reported)
	}
	for series := range first {
		if strings.HasPrefix(series, "countersign_alert_active") || strings.HasPrefix(series, "countersign_open_requests") {
			t.Errorf("%s is reported without the store", series)
		}
	}
	must(s.Etcd.Delete(t.Context(), store.Prefix+"mirror/approval/requests/damaged"))
	second := s.scrape()
	for _, series := range []string{"countersign_store_up", "countersign_barrier_failures_total", "countersign_mirror_reloads_total"} {
		if second[series] < 1 {
			t.Errorf("after the repair, %s is %v", series, second[series])
		}
	}
}
