package gateway_test

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	statuspb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/emptypb"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway"
)

// A tap is a gateway in front of a gRPC server that records what reaches it.
type tap struct {
	url      string
	conn     *grpc.ClientConn
	backend  *grpc.Server
	received chan received
}

type received struct {
	request proto.Message
	header  metadata.MD
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func serve(t *testing.T, server *grpc.Server) *grpc.ClientConn {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	conn := must(grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials())))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// newTap's backend answers each call with the given number of empty responses, then with end.
func newTap(t *testing.T, responses int, end error) *tap {
	methods := must(api.Methods())
	p := &tap{received: make(chan received, len(methods))} // A walk over all RPCs reads none of it.
	p.backend = grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		path, _ := grpc.MethodFromServerStream(stream)
		i := slices.IndexFunc(methods, func(m api.Method) bool { return m.Path == path })
		if i < 0 {
			return status.Error(codes.Unimplemented, path)
		}
		request := methods[i].NewRequest()
		if err := stream.RecvMsg(request); err != nil {
			return err
		}
		header, _ := metadata.FromIncomingContext(stream.Context())
		p.received <- received{request, header}
		for range responses {
			if err := stream.SendMsg(&emptypb.Empty{}); err != nil {
				return err
			}
		}
		return end
	}))
	conn := serve(t, p.backend)
	g := must(gateway.New(gateway.Config{
		Backends: map[string]grpc.ClientConnInterface{api.Identity: conn, api.Approval: conn, api.Trust: conn, api.Gatekeeper: conn},
		Log:      slog.New(slog.DiscardHandler),
	}))
	front := grpc.NewServer()
	g.Register(front)
	p.conn = serve(t, front)
	web := httptest.NewServer(g)
	t.Cleanup(web.Close)
	p.url = web.URL
	return p
}

type answer struct {
	code   int
	header http.Header
	body   string
}

// send makes a request as curl does. target is "METHOD /path".
func send(client *http.Client, base, target, body string, headers ...string) answer {
	method, path, _ := strings.Cut(target, " ")
	request := must(http.NewRequest(method, base+path, strings.NewReader(body)))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Add(pair[0], pair[1])
	}
	response, err := client.Do(request)
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	return answer{response.StatusCode, response.Header, string(must(io.ReadAll(response.Body)))}
}

func (p *tap) send(target, body string, headers ...string) answer {
	return send(http.DefaultClient, p.url, target, body, headers...)
}

// err returns the google.rpc.Status in the body.
func (a answer) err() error {
	var s statuspb.Status
	if err := protojson.Unmarshal([]byte(a.body), &s); err != nil {
		return err
	}
	return status.ErrorProto(&s)
}

func inUTF16(s string) string {
	data := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(s)) {
		data = append(data, byte(unit), byte(unit>>8))
	}
	return string(data)
}

func TestJSONIsReadAsPeopleWriteIt(t *testing.T) {
	p := newTap(t, 1, nil)
	for _, c := range []struct{ target, body, want string }{
		{
			"POST /v1/check", `{"parameters": {"id": 12345678901234567890123, "size": 1.50, "force": true}, "dryRun": "TRUE"}`,
			`{"parameters": {"id": "12345678901234567890123", "size": "1.50", "force": "true"}, "dry_run": true}`,
		},
		{"POST /v1/check", "\xef\xbb\xbf{\"operation\": \"é\"}\r\n", `{"operation": "é"}`},
		{"POST /v1/check", inUTF16(`{"operation": "é"}`), `{"operation": "é"}`},
		{
			"PATCH /v1/approval/settings", `{"enabled": false, "approval_expiry": "PT1H30M", "execution_expiry": "14d", "required_approvers": null}`,
			`{"settings": {"approval_expiry": "5400s", "execution_expiry": "1209600s"}, "update_mask": "enabled,approvalExpiry,executionExpiry,requiredApprovers"}`,
		},
		{"PATCH /v1/users/alice?update_mask=full_name", `{"groups": ["a"]}`, `{"user": {"username": "alice", "groups": ["a"]}, "update_mask": "fullName"}`},
		{
			"PATCH /v1/trust/settings", `{"lower_challenge_boundary": "10%", "upper_challenge_boundary": 90}`,
			`{"settings": {"lower_challenge_boundary": 10, "upper_challenge_boundary": 90}, "update_mask": "lowerChallengeBoundary,upperChallengeBoundary"}`,
		},
		{"GET /v1/groups/a%2Fb%20c", "", `{"name": "a/b c"}`},
		{"GET /v1/groups/a%252Fb", "", `{"name": "a%2Fb"}`},
		{"GET /v1/users?page_size=5&filter=-locked+true", "", `{"page_size": 5, "filter": "-locked true"}`},
		{"POST /v1/approval/requests/7:approve", "", `{"index": 7}`},
	} {
		if a := p.send(c.target, c.body); a.code != http.StatusOK {
			t.Errorf("%s: %d %s", c.target, a.code, a.body)
			continue
		}
		got := (<-p.received).request
		want := got.ProtoReflect().New().Interface()
		if err := protojson.Unmarshal([]byte(c.want), want); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got, protocmp.Transform()); diff != "" {
			t.Errorf("%s:\n%s", c.target, diff)
		}
	}
}

func TestBadRequestIsNamedQuotesNoSecretAndGoesNoFurther(t *testing.T) {
	p := newTap(t, 1, nil)
	for _, c := range []struct {
		target, body string
		code         int
		names        string
	}{
		{"POST /v1/sessions", `{"password": 73519}`, 400, "password"},
		{"POST /v1/sessions", `{"password": x73519}`, 400, "byte 14"},
		{"POST /v1/sessions", `{"password": "73519`, 400, "ends too early"},
		{"POST /v1/sessions", `{"password": "73519\ud800"}`, 400, "escape"},
		{"POST /v1/sessions", `{“password”: “73519”}`, 400, "typographic"},
		{"POST /v1/sessions", `{"pasword": "73519"}`, 400, `"pasword"; did you mean "password"`},
		{"POST /v1/sessions", `{} 73519`, 400, "trailing"},
		{"POST /v1/sessions", `["73519"]`, 400, "object"},
		{"POST /v1/sessions?password=73519", ``, 400, `"password"`},
		{"POST /v1/check", `{"dry_run": true, "dryRun": false}`, 400, `duplicate key "dry_run"`},
		{"POST /v1/check", `{"parameters": {"volume": "a", "volume": "b"}}`, 400, `duplicate key "volume"`},
		{"POST /v1/check", `{"parameters": {"volume": null}}`, 400, "volume"},
		{"POST /v1/check", strings.Repeat(" ", gateway.MaxRequestBytes+1), 413, "1 MiB"},
		{"PATCH /v1/approval/settings", `{"approval_expiry": 90}`, 400, "approval_expiry"},
		{"PATCH /v1/approval/settings", `{"required_approvers": "50%"}`, 400, "whole number"},
		{"POST /v1/sessions", "{\n  \"password\": \"73519\",\n}", 400, "line 3"},
		{"PATCH /v1/users/alice", `{"username": "bob"}`, 400, "twice"},
		{"DELETE /v1/users/alice", `{"dry_run": true}`, 400, "dry_run"},
		{"GET /v1/users?pagesize=1", ``, 400, `"pagesize"`},
		{"GET /v1/users/%ff", ``, 400, "UTF-8"},
		{"GET /v1/approval/requests/one", ``, 400, "index"},
		{"GET /v1/nothing", ``, 404, "/v1/nothing"},
		{"GET /v1/check", ``, 405, "GET"},
	} {
		a := p.send(c.target, c.body)
		want := reason.InvalidArgument
		if c.code == http.StatusNotFound || c.code == http.StatusMethodNotAllowed {
			want = reason.NotFound
		}
		if err := a.err(); a.code != c.code || !want.Is(err) || !strings.Contains(err.Error(), c.names) || strings.Contains(a.body, "73519") {
			t.Errorf("%s %.50s: %d %s", c.target, c.body, a.code, a.body)
		}
	}
	if n := len(p.received); n > 0 {
		t.Errorf("%d bad requests reached a service", n)
	}
}

func TestOnlyCredentialCommentAndTrueAddressGoOn(t *testing.T) {
	p := newTap(t, 1, nil)
	headers := []string{
		"authorization", "Bearer t", api.CommentHeader, "why", api.AddressHeader, "192.0.2.1",
		"grpc-metadata-" + api.AddressHeader, "192.0.2.1", "x-forwarded-for", "192.0.2.1",
	}
	p.send("POST /v1/check", "", headers...)
	ctx := metadata.AppendToOutgoingContext(t.Context(), headers...)
	must(gatekeeperv1.NewGatekeeperServiceClient(p.conn).Check(ctx, &gatekeeperv1.CheckRequest{}))
	want := metadata.Pairs("authorization", "Bearer t", api.CommentHeader, "why", api.AddressHeader, "127.0.0.1")
	for range 2 {
		got := (<-p.received).header
		for _, transport := range []string{":authority", "content-type", "user-agent", "grpc-accept-encoding"} {
			got.Delete(transport)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestPublicRPCsAreForwardedAndInternalOnesAreNot(t *testing.T) {
	p := newTap(t, 1, nil)
	for _, m := range must(api.Methods()) {
		want := codes.OK
		if len(m.Internal) > 0 {
			want = codes.Unimplemented
		}
		if err := p.conn.Invoke(t.Context(), m.Path, m.NewRequest(), m.NewResponse()); status.Code(err) != want {
			t.Errorf("%s: %v, want %s", m.Path, err, want)
		}
	}
}

func TestResponseHasProtoNamesAndDefaultsButNoUnsetOptionals(t *testing.T) {
	a := newTap(t, 1, nil).send("POST /v1/check", "")
	if !strings.Contains(a.body, `"challenge_id":""`) || strings.Contains(a.body, "trust_score") || strings.Contains(a.body, "null") {
		t.Error(a.body)
	}
	if a.header.Get("Cache-Control") != "no-store" || a.header.Get("X-Content-Type-Options") != "nosniff" {
		t.Error(a.header)
	}
}

func TestJSONShowsHiddenCharactersEscaped(t *testing.T) {
	a := newTap(t, 0, reason.NotFound.Errorf("no vol\u202e1")).send("POST /v1/check", "")
	if !strings.Contains(a.body, `no vol\u202e1`) || status.Convert(a.err()).Message() != "no vol\u202e1" {
		t.Errorf("%+q", a.body)
	}
}

func TestRefusalKeepsItsReasonAndWait(t *testing.T) {
	p := newTap(t, 0, reason.RateLimited.Errorf("too many").With(reason.KeyRetryAfter, "7"))
	for _, target := range []string{"POST /v1/sessions", "GET /v1/approval/requests:watch"} {
		if a := p.send(target, ""); a.code != http.StatusTooManyRequests || !reason.RateLimited.Is(a.err()) || a.header.Get("Retry-After") != "7" {
			t.Errorf("%s: %+v", target, a)
		}
	}
}

func TestStreamIsLinesOfResultsThenItsError(t *testing.T) {
	a := newTap(t, 2, reason.Unauthenticated.Errorf("signed out")).send("GET /v1/approval/requests:watch", "")
	lines := strings.Split(strings.TrimSpace(a.body), "\n")
	if len(lines) != 3 || !strings.HasPrefix(lines[1], `{"result":{`) || !strings.HasPrefix(lines[2], `{"error":{`) {
		t.Error(a.body)
	}
}

func TestUnreachableServiceIsUnavailable(t *testing.T) {
	p := newTap(t, 1, nil)
	p.backend.Stop()
	_, err := gatekeeperv1.NewGatekeeperServiceClient(p.conn).Check(context.Background(), &gatekeeperv1.CheckRequest{})
	for _, err := range []error{err, p.send("POST /v1/check", "").err(), p.send("GET /healthz", "").err()} {
		if !reason.Unavailable.Is(err) || strings.Contains(err.Error(), "127.0.0.1") {
			t.Errorf("got %v, want UNAVAILABLE without an inside address", err)
		}
	}
}
