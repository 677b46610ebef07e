package audit_test

import (
	"bytes"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

func TestPagesHaveEveryEventOnceWhetherSealedOrNot(t *testing.T) {
	s := newScene(t)
	s.add(1200)
	s.await("all is sealed", sealed)
	// Without its head the sealer can do nothing, so the next events stay unsealed.
	const headKey = store.Prefix + "audit/head/cluster"
	head, err := s.Etcd.Get(t.Context(), headKey)
	s.must(err)
	_, err = s.Etcd.Put(t.Context(), headKey, strings.Replace(string(head.Kvs[0].Value), `"time":"2`, `"time":"1`, 1))
	s.must(err)
	s.add(300)

	oldestFirst := s.list(&listRequest{Filter: "-operation test", PageSize: 97})
	newestFirst := s.list(&listRequest{Filter: "-operation test", PageSize: 97, NewestFirst: true})
	limited := s.list(&listRequest{Filter: "-operation test", PageSize: 97, NewestFirst: true, Limit: 350})
	if got := s.status(false); got.GetUnsealedCount() != 300 || got.GetIntact() {
		t.Errorf("with an altered head: %v", got)
	}
	if len(slices.Compact(slices.Sorted(slices.Values(oldestFirst)))) != 1500 || !slices.Equal(limited, newestFirst[:350]) {
		t.Fatalf("got %d events, and %d with a limit", len(oldestFirst), len(limited))
	}
	if slices.Reverse(newestFirst); !slices.Equal(oldestFirst, newestFirst) {
		t.Error("the two orders differ")
	}

	page, err := s.root.ListEvents(t.Context(), &listRequest{Filter: "-operation test", PageSize: 50, NewestFirst: true})
	s.must(err)
	_, err = s.Etcd.Put(t.Context(), headKey, string(head.Kvs[0].Value))
	s.must(err)
	s.await("all is sealed", sealed)
	rest := s.list(&listRequest{Filter: "-operation test", NewestFirst: true, PageToken: page.GetNextPageToken()})
	if slices.Reverse(rest); !slices.Equal(rest, oldestFirst[:1450]) {
		t.Error("sealing moved the events under a page token")
	}
	_, err = s.root.ListEvents(t.Context(), &listRequest{PageToken: page.GetNextPageToken()})
	harness.WantReason(t, err, reason.InvalidArgument)
}

func TestShowAndExportSelectByTime(t *testing.T) {
	s := newScene(t)
	var times []*timestamppb.Timestamp
	for _, n := range []int{3, 5, 7} {
		times = append(times, timestamppb.New(s.Clock.Now()))
		s.add(n)
		s.Clock.Advance(time.Second)
	}
	file, err := s.export(s.root, &exportRequest{StartTime: times[1], EndTime: times[2]})
	s.must(err)
	if shown, signed := s.list(&listRequest{StartTime: times[1], EndTime: times[2]}), s.verified(file); len(shown) != 5 || signed.Last.Sequence != 5 {
		t.Errorf("%d are shown and %d exported, want 5", len(shown), signed.Last.Sequence)
	}
	_, err = s.root.ListEvents(t.Context(), &listRequest{StartTime: times[2], EndTime: times[1]})
	harness.WantReason(t, err, reason.InvalidArgument)
}

func TestTenantGetsASignedExtractThatSaysNothingOfOthers(t *testing.T) {
	s := newScene(t)
	own, other := s.AddTenant("vs0"), s.AddTenant("vs1")
	s.AddTenantUser(own, "olga", "storage")
	s.AddTenantUser(other, "stranger", "storage")
	s.add(200)
	tenant := gatekeeperv1.NewAuditServiceClient(own)
	file, err := s.export(tenant, &exportRequest{})
	s.must(err)
	page, err := tenant.ListEvents(t.Context(), &listRequest{})
	s.must(err)
	if signed := s.verified(file); signed.Last.Sequence != int64(len(page.GetEvents())) || signed.First.Extract.TenantID != page.GetEvents()[0].GetTenantId() {
		t.Errorf("the extract has %+v, and %d events are shown", signed, len(page.GetEvents()))
	}
	if !bytes.Contains(file, []byte("olga")) || bytes.Contains(file, []byte("stranger")) || bytes.Contains(file, []byte(`"sequence":"`)) {
		t.Errorf("the extract is\n%s", file)
	}
	if page, err := tenant.ListEvents(t.Context(), &listRequest{Filter: "-sequence >0"}); err != nil || len(page.GetEvents()) > 0 {
		t.Errorf("a filter on the sequence gives %v, %v", page, err)
	}
	_, err = s.export(tenant, &exportRequest{AfterSequence: 1 << 40})
	if refusal := harness.WantReason(t, err, reason.InvalidArgument); strings.ContainsAny(refusal.Message, "0123456789") {
		t.Error(refusal.Message)
	}
	s.must(s.modify(&gatekeeperv1.AuditSettings{RetainedEvents: 1000}))
	if got, err := tenant.GetAuditSettings(t.Context(), &gatekeeperv1.GetAuditSettingsRequest{}); got.GetPublicKey() == "" || got.GetRetainedEvents() != 0 {
		t.Errorf("the tenant sees the settings %v, %v", got, err)
	}
}

func TestExportIsADownloadOverHTTPAndLaterOnesJoinIt(t *testing.T) {
	s := newScene(t)
	s.add(3000)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL+"/v1/audit/events:export", nil)
	s.must(err)
	request.Header.Set("Authorization", "Bearer "+s.Root().Token)
	response, err := s.HTTP.Do(request)
	s.must(err)
	defer response.Body.Close()
	file, err := io.ReadAll(response.Body)
	s.must(err)
	end := s.verified(file).Last.Sequence
	if end < 3000 || len(file) < 512<<10 || !strings.HasSuffix(response.Header.Get("Content-Disposition"), `.jsonl"`) {
		t.Errorf("%d events in %d bytes, with %v", end, len(file), response.Header)
	}
	for _, more := range []int{0, 5} {
		s.add(more)
		later, err := s.export(s.root, &exportRequest{AfterSequence: end})
		s.must(err)
		if start, last := s.verified(later).First.Sequence, s.verified(file, later).Last.Sequence; start != end || last != end+int64(more) {
			t.Errorf("the export after %d goes from %d to %d", end, start, last)
		}
	}
}
