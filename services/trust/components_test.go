package trust_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/proto"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

func TestProviderValueIsCachedUntilItExpiresOrIsReset(t *testing.T) {
	var value atomic.Int32
	s, risk := startWithProvider(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, value.Load()) })
	root := admin{t, s.Root()}
	root.wantScore(50)
	root.must(root.addComponent(risk))
	root.wantScore(25)
	value.Store(20)
	root.wantScore(25)
	root.must(root.reset("", "root", "risk"))
	root.wantScore(75)
	value.Store(5)
	s.Clock.Advance(30 * time.Second)
	root.wantScore(37)
}

func TestFailingRiskProviderGivesNothingAndIsAuditedOnceAMinute(t *testing.T) {
	s, risk := startWithProvider(t, http.NotFound)
	root := admin{t, s.Root()}
	risk.ScoreType = trustv1.ScoreType_SCORE_TYPE_RISK_SCORE
	root.must(root.addComponent(risk))
	for range 3 {
		if got := root.wantScore(25); !strings.Contains(got.String(), "HTTP status 404") {
			t.Errorf("no cause in %v", got)
		}
		s.Clock.Advance(31 * time.Second)
	}
	var events int
	for _, event := range s.Events() {
		if event.GetReason() == reason.ProviderFailed.Name {
			events++
		}
	}
	if events != 2 {
		t.Errorf("%d events for three failures in 62 seconds, want 2", events)
	}
}

func TestProvidersAreAskedInParallel(t *testing.T) {
	var both sync.WaitGroup
	both.Add(2)
	s, risk := startWithProvider(t, func(w http.ResponseWriter, _ *http.Request) {
		both.Done()
		both.Wait()
		fmt.Fprint(w, 20)
	})
	root := admin{t, s.Root()}
	root.must(root.addComponent(risk))
	risk.Name = "other"
	root.must(root.addComponent(risk))
	root.wantScore(83)
}

func TestKeyIsSealedAndStaysWithItsRecipient(t *testing.T) {
	const key = "provider-Secret-3318"
	s, risk := startWithProvider(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer "+key {
			fmt.Fprint(w, 20)
		}
	})
	root := admin{t, s.Root()}
	risk.SecretAccessKey = key
	root.must(root.addComponent(risk))
	for _, elsewhere := range []*trustv1.Component{
		{Name: "risk", ProviderUri: "https://other.invalid/"},
		{Name: "risk", ProviderUri: strings.Replace(risk.GetProviderUri(), "https", "http", 1)},
		{Name: "risk", ProviderHttpHeaders: []string{"X-Forward-To: other"}},
		{Name: "risk", ProviderCa: risk.GetProviderCa() + risk.GetProviderCa()},
	} {
		harness.WantReason(t, root.changeComponent(elsewhere), reason.InvalidArgument)
	}
	root.must(root.changeComponent(&trustv1.Component{Name: "risk", ProviderUri: risk.GetProviderUri() + "/v2", Weight: proto.Int32(60)}))
	root.wantScore(80)
	root.must(root.changeComponent(&trustv1.Component{Name: "risk", ProviderHttpHeaders: []string{"X-Site: a"}, SecretAccessKey: key}))
	root.wantScore(80)

	list, err := trustv1.NewComponentServiceClient(root).ListComponents(t.Context(), &trustv1.ListComponentsRequest{})
	root.must(err)
	stored, err := s.Etcd.Get(t.Context(), store.Prefix, clientv3.WithPrefix())
	root.must(err)
	for _, kv := range stored.Kvs {
		if strings.Contains(string(kv.Value)+list.String(), key) {
			t.Fatalf("the key is in %s or in %v", kv.Key, list)
		}
	}
}

func TestComponentsAreBounded(t *testing.T) {
	s, risk := startWithProvider(t, http.NotFound)
	root := admin{t, s.Root()}
	for i := range 14 {
		risk.Name = fmt.Sprint("risk", i)
		root.must(root.addComponent(risk))
	}
	risk.Name = "more"
	harness.WantReason(t, root.addComponent(risk), reason.LimitReached)
}
