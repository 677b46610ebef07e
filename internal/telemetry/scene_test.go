package telemetry_test

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/emptypb"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
)

// A scene is a suite with metrics, in which alice needs bob's approval to delete a volume.
type scene struct {
	*harness.Suite
	t                 *testing.T
	alice, bob, array *harness.Actor
}

func newScene(t *testing.T, options ...harness.Option) scene {
	s := scene{Suite: harness.Start(t, append(options, func(c *daemon.Config) { c.MetricsAddr = "127.0.0.1:0" })...), t: t}
	s.alice, s.bob, s.array = s.AddUser("alice", "root_access"), s.AddUser("bob", "root_access"), s.AddClient("array", true)
	s.Protect("volume delete", "")
	s.EnableApproval(1, "bob", "root")
	return s
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s scene) deleteVolume(name string) *gatekeeperv1.CheckResponse {
	return s.alice.Check("volume delete", "vserver", "vs0", "volume", name)
}

// send makes an HTTP request with headers as name, value, name, value, and returns the body.
func (s scene) send(method, url, body string, headers ...string) string {
	s.t.Helper()
	request := must(http.NewRequestWithContext(s.t.Context(), method, url, strings.NewReader(body)))
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := s.HTTP.Do(request)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body)))
}

// scrape returns each series, such as name{label="value"}, with its value.
func (s scene) scrape() map[string]float64 {
	series := map[string]float64{}
	for line := range strings.Lines(s.send(http.MethodGet, "https://"+s.MetricsAddr+"/metrics", "")) {
		if end := strings.LastIndex(line, " "); !strings.HasPrefix(line, "#") {
			series[line[:end]] = must(strconv.ParseFloat(strings.TrimSpace(line[end:]), 64))
		}
	}
	return series
}

// spray puts word wherever a caller can put text. Most of the calls are refused, as they should be.
func (s scene) spray(word string) {
	ctx := metadata.AppendToOutgoingContext(s.t.Context(), "countersign-comment", word,
		"traceparent", claimedParent, "tracestate", "vendor="+word, "baggage", "key="+word)
	for _, caller := range []*harness.Actor{s.alice, s.array, s.As(word)} {
		gatekeeper := gatekeeperv1.NewGatekeeperServiceClient(caller)
		for _, r := range []*gatekeeperv1.CheckRequest{
			{Operation: word},
			{Operation: "volume show", SessionToken: word},
			{Operation: "volume show", Parameters: map[string]string{word: word}},
			{Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": word}, Comment: word, RequestId: word},
		} {
			_, _ = gatekeeper.Check(ctx, r)
		}
		_, _ = gatekeeper.Report(ctx, &gatekeeperv1.ReportRequest{DecisionId: word, Result: 1})
		_, _ = gatekeeperv1.NewInternalServiceClient(caller).Conclude(ctx, &gatekeeperv1.ConcludeRequest{DecisionId: word, Result: 1})
		_, _ = identityv1.NewUserServiceClient(caller).CreateUser(ctx, &identityv1.CreateUserRequest{
			User: &identityv1.User{Username: word, Groups: []string{word}}, Password: word,
		})
		_ = caller.Invoke(ctx, "/"+word+"/"+word, &emptypb.Empty{}, &emptypb.Empty{})
		_ = caller.Invoke(ctx, "/countersign.gatekeeper.v1.GatekeeperService/"+word, &emptypb.Empty{}, &emptypb.Empty{})
	}
	headers := []string{"Authorization", "Bearer " + s.alice.Token, "User-Agent", word, "Traceparent", claimedParent, "Tracestate", "vendor=" + word}
	s.send(http.MethodPost, s.URL+"/v1/sessions", `{"username": "`+word+`", "password": "`+word+`"}`, headers...)
	s.send(http.MethodPost, s.URL+"/v1/check", `{"`+word+`": `+word, headers...)
	s.send(http.MethodGet, s.URL+"/v1/users/"+word, "", headers...)
	s.send(word, s.URL+"/"+word+"?"+word+"="+word, "", headers...)
}
