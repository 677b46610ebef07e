package provider_test

import (
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/trust/provider"
)

const key = "key/4821&x"

// serve starts a provider, and returns a question for it.
func serve(t *testing.T, handler http.HandlerFunc) (*httptest.Server, provider.Question) {
	server := httptest.NewTLSServer(handler)
	t.Cleanup(server.Close)
	return server, provider.Question{Key: key, Username: "alice", Address: "192.0.2.7", Component: &trustv1.Component{
		ProviderUri: server.URL + "/hidden?key=${access_key}", ScoreField: "risk.value", MinScore: proto.Int32(-10), MaxScore: proto.Int32(10),
		ProviderCa: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})),
	}}
}

func newClient(t *testing.T, now func() time.Time) *provider.Client {
	loopback, err := outbound.Allow("127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	return provider.New(loopback, now)
}

func giving(value string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, `{"risk": {"value": %s}}`, value) }
}

func wantFailure(t *testing.T, c *provider.Client, q provider.Question, cause string) {
	t.Helper()
	got, err := c.Ask(t.Context(), q)
	if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "4821") || strings.Contains(err.Error(), "hidden") {
		t.Errorf("got %v, %v; want %q, and neither the key nor the URI", got, err, cause)
	}
}

func TestValueIsPlacedExactlyInItsRange(t *testing.T) {
	for _, c := range []struct{ value, trust, risk string }{
		{"-10", "0", "1"}, {"10", "1", "0"}, {`" 5 "`, "3/4", "1/4"}, {"0.1", "101/200", "99/200"}, {"2e0", "3/5", "2/5"},
	} {
		_, q := serve(t, giving(c.value))
		client := newClient(t, time.Now)
		for kind, want := range map[trustv1.ScoreType]string{trustv1.ScoreType_SCORE_TYPE_TRUST_SCORE: c.trust, trustv1.ScoreType_SCORE_TYPE_RISK_SCORE: c.risk} {
			q.Component.ScoreType = kind
			if got, err := client.Ask(t.Context(), q); err != nil || got.Fraction.RatString() != want {
				t.Errorf("%s as %v: got %v, %v; want %s", c.value, kind, got, err, want)
			}
		}
	}
}

func TestBadAnswerFailsWithACauseThatHoldsNoSecret(t *testing.T) {
	for _, c := range []struct {
		cause   string
		handler http.HandlerFunc
	}{
		{"outside the range", giving("10.0000000000000000001")},
		{"outside the range", giving("-11")},
		{"not a number", giving("null")},
		{"not a number", giving(`"1/2"`)},
		{"not a number", giving("1e999999999")},
		{"not a number", giving(`"` + key + `"`)},
		{"not JSON", giving("")},
		{"larger than 1 MiB", giving("1" + strings.Repeat(" ", 1<<20))},
		{"no field", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"risk": 3}`) }},
		{"status 500", func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, `{"risk": {"value": 1}}`, http.StatusInternalServerError)
		}},
		{"redirects", func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/moved", http.StatusFound) }},
		{"not HTTP", func(w http.ResponseWriter, r *http.Request) {
			if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				fmt.Fprintln(conn, r.RequestURI)
				_ = conn.Close()
			}
		}},
	} {
		_, q := serve(t, c.handler)
		wantFailure(t, newClient(t, time.Now), q, c.cause)
	}
}

func TestProviderMustBeAllowedTrustedAndUp(t *testing.T) {
	server, q := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the provider got a request") })
	wantFailure(t, provider.New(outbound.Policy{}, time.Now), q, "--allow-outbound")
	q.Component.ProviderCa = ""
	wantFailure(t, newClient(t, time.Now), q, "certificate is not trusted")
	server.Close()
	wantFailure(t, newClient(t, time.Now), q, "cannot be reached")
}

func TestSlowProviderIsAbandoned(t *testing.T) {
	abandoned := make(chan struct{})
	_, q := serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, `{"risk": `)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
		close(abandoned)
	})
	wantFailure(t, newClient(t, time.Now), q, "within 2s")
	<-abandoned
}

// The end of such an answer races with the closing of the connection, so many users ask.
func TestAnswerThatEndsOnlyAtTheHangUpIsTooLate(t *testing.T) {
	_, q := serve(t, func(w http.ResponseWriter, r *http.Request) {
		giving("10")(w, r)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	client := newClient(t, time.Now)
	var askers sync.WaitGroup
	for i := range 200 {
		own := q
		own.Username = fmt.Sprint("user", i)
		askers.Go(func() { wantFailure(t, client, own, "within 2s") })
	}
	askers.Wait()
}

func TestPlaceholdersAreEscapedForWhereTheyStand(t *testing.T) {
	seen := make(chan string, 1)
	server, q := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		seen <- strings.Join([]string{r.RequestURI, r.Header.Get("X-Who"), r.Header.Get("Authorization")}, "|")
	})
	for _, c := range []struct{ username, uri, header, want string }{
		{"a/b?c&d e", "/u/${username}?u=${username}&ip=${ip}", "${username}", "/u/a%2Fb%3Fc&d%20e?u=a%2Fb%3Fc%26d+e&ip=192.0.2.7|a/b?c&d e|Bearer " + key},
		{"..", "/u/${username}/s", "${access_key}", "/u/%2E%2E/s|" + key + "|"},
		{"a\r\nb", "/?k=${access_key}", "${username}", "/?k=key%2F4821%26x|a%0D%0Ab|"},
		{"${access_key}", "/", "${username}", "/|${access_key}|Bearer " + key},
	} {
		q.Username, q.Component.ProviderUri, q.Component.ProviderHttpHeaders = c.username, server.URL+c.uri, []string{"X-Who: " + c.header}
		if err := provider.Validate(q.Component, key); err != nil {
			t.Fatal(err)
		}
		wantFailure(t, newClient(t, time.Now), q, "not JSON")
		if got := <-seen; got != c.want {
			t.Errorf("the provider saw %q, want %q", got, c.want)
		}
	}
}

func TestCallersShareOneRequestForThirtySeconds(t *testing.T) {
	var requests atomic.Int32
	_, q := serve(t, func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		giving("1")(w, r)
	})
	now := time.Now()
	client := newClient(t, func() time.Time { return now })
	for i, step := range []struct {
		wait time.Duration
		user string
		want int32
	}{{0, "alice", 1}, {29 * time.Second, "alice", 1}, {0, "bob", 2}, {time.Second, "alice", 3}} {
		now, q.Username = now.Add(step.wait), step.user
		var callers sync.WaitGroup
		for range 8 {
			callers.Go(func() {
				if _, err := client.Ask(t.Context(), q); err != nil {
					t.Error(err)
				}
			})
		}
		if callers.Wait(); requests.Load() != step.want {
			t.Fatalf("step %d: %d requests, want %d", i, requests.Load(), step.want)
		}
	}
}

func TestUnusableDefinitionIsRefused(t *testing.T) {
	const good = "https://risk.example.com/"
	for _, c := range []*trustv1.Component{
		{}, {ProviderUri: "file:///scores"}, {ProviderUri: "https://${username}.example.com/"}, {ProviderUri: "https://a:b@example.com/"},
		{ProviderUri: good + "${user}"}, {ProviderUri: good + "${access_key}"}, {ProviderUri: good, ScoreField: "risk."},
		{ProviderUri: good, ProviderCa: "text"}, {ProviderUri: good, MinScore: proto.Int32(20)},
		{ProviderUri: good, ProviderHttpHeaders: []string{"no colon"}}, {ProviderUri: good, ProviderHttpHeaders: []string{"A: b\nC: d"}},
	} {
		c.MaxScore = proto.Int32(20)
		if err := provider.Validate(c, ""); !reason.InvalidArgument.Is(err) {
			t.Errorf("%v: got %v", c, err)
		}
	}
}
