package client

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

// serveHealth guards gRPC's health service, which has both a unary and a streaming method.
func serveHealth(t *testing.T, c *Client, call Call, describeErr error) grpc_health_v1.HealthClient {
	t.Helper()
	describe := func(context.Context, string, any) (Call, error) { return call, describeErr }
	server := grpc.NewServer(grpc.UnaryInterceptor(c.UnaryInterceptor(describe)), grpc.StreamInterceptor(c.StreamInterceptor(describe)))
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return grpc_health_v1.NewHealthClient(conn)
}

func TestServersRunOnlyWhatIsPermitted(t *testing.T) {
	s := newScene(t)
	show := Call{Subject: Session(s.alice.Token), Operation: "volume show"}
	wrongKey := dial(t, Config{Addresses: []string{s.GRPCAddr}, CAFile: s.CAFile, APIKey: "wrong"})
	for name, c := range map[string]struct {
		client      *Client
		call        Call
		describeErr error
		reason      string
		code        codes.Code
		httpStatus  int
	}{
		"permitted":     {s.client, show, nil, "", codes.OK, 200},
		"unguarded":     {wrongKey, Call{}, ErrUnguarded, "", codes.OK, 200},
		"held":          {s.client, s.delete("vol1"), nil, "APPROVAL_REQUIRED", codes.FailedPrecondition, 403},
		"bad token":     {s.client, Call{Subject: Session("wrong"), Operation: "volume show"}, nil, "INVALID_SUBJECT", codes.PermissionDenied, 403},
		"not described": {s.client, show, errors.New("no such route"), "INVALID_ARGUMENT", codes.InvalidArgument, 400},
		"past a limit":  {s.client, s.delete(strings.Repeat("v", 5000)), nil, "INVALID_ARGUMENT", codes.InvalidArgument, 400},
		"no decision":   {wrongKey, show, nil, "UNAVAILABLE", codes.Unavailable, 503},
	} {
		t.Run(name, func(t *testing.T) {
			service := serveHealth(t, c.client, c.call, c.describeErr)
			_, unaryErr := service.Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
			stream, streamErr := service.Watch(t.Context(), &grpc_health_v1.HealthCheckRequest{})
			if streamErr == nil {
				_, streamErr = stream.Recv()
			}
			for _, err := range []error{unaryErr, streamErr} {
				if status.Code(err) != c.code || Reason(err) != c.reason {
					t.Errorf("gRPC: got %v (%s), want %v (%s)", err, Reason(err), c.code, c.reason)
				}
			}

			var ran bool
			response := httptest.NewRecorder()
			c.client.Middleware(
				func(*http.Request) (Call, error) { return c.call, c.describeErr },
				http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { ran = true; _, _ = w.Write([]byte("{}")) }),
			).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
			var refusal Refusal
			err := json.Unmarshal(response.Body.Bytes(), &refusal)
			if err != nil || response.Code != c.httpStatus || refusal.Reason != c.reason || ran != (c.reason == "") {
				t.Errorf("HTTP: got %d %s and ran = %t, want %d (%s)", response.Code, response.Body, ran, c.httpStatus, c.reason)
			}
		})
	}
}

func TestHeldRPCLooksLikeOneOfCountersignsOwn(t *testing.T) {
	s := newScene(t)
	_, err := serveHealth(t, s.client, s.delete("vol1"), nil).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
	harness.WantReason(t, err, reason.ApprovalRequired)
	if index := harness.HeldAs(err); index != 1 {
		t.Errorf("held as request %d, want 1", index)
	}
}

func TestMiddlewareReportsByStatus(t *testing.T) {
	s := newScene(t)
	tap := s.tap()
	for name, c := range map[string]struct {
		status int
		marked bool
		want   decisionv1.Result
	}{
		"done":            {204, false, decisionv1.Result_RESULT_SUCCEEDED},
		"marked-yet-done": {200, true, decisionv1.Result_RESULT_SUCCEEDED},
		"failed":          {404, false, decisionv1.Result_RESULT_FAILED},
		"no-effect":       {409, true, decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT},
	} {
		call := s.delete(name)
		s.bob.Approve(s.hold(t, call))
		s.client.Middleware(func(*http.Request) (Call, error) { return call, nil }, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if c.marked {
				MarkWithoutEffect(r)
			}
			w.WriteHeader(c.status)
		})).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodDelete, "/", nil))
		tap.wantReport(t, c.want)
	}
}
