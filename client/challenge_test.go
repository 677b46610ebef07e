package client

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/durationpb"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/harness"
)

func TestCodeIsRelayedByDoTheMiddlewareAndTheInterceptors(t *testing.T) {
	s := scene{Suite: harness.Start(t)}
	s.alice = s.AddUser("alice", "storage")
	s.client = dial(t, Config{Addresses: []string{s.GRPCAddr}, CAFile: s.CAFile, APIKey: s.AddClient("array", false).Token})
	app, call := s.alice.EnrollTOTP(), s.delete("vol1")
	s.Root().EnrollTOTP()
	_, err := trustv1.NewSettingsServiceClient(s.Root()).UpdateSettings(t.Context(), &trustv1.UpdateSettingsRequest{
		Settings: &trustv1.Settings{State: trustv1.State_STATE_ENFORCED, SuppressionInterval: &durationpb.Duration{}},
	})
	if err != nil {
		t.Fatal(err)
	}

	var runs int
	do := func(code string) error {
		with := call
		with.Subject = call.Subject.WithCode(code)
		return s.client.Do(t.Context(), with, func(context.Context) error { runs++; return nil })
	}
	for code, want := range map[string]string{"": "CHALLENGE_REQUIRED", "wrong": "WRONG_CODE"} {
		if challenge, ok := errors.AsType[*ChallengeError](do(code)); !ok || challenge.Reason != want || challenge.ChallengeID == "" {
			t.Fatalf("with the code %q: got %v, want a challenge with %s", code, challenge, want)
		}
	}
	if err := do(app.Code()); err != nil || runs != 1 {
		t.Fatalf("got %v after %d runs, want one run", err, runs)
	}

	handler := s.client.Middleware(func(*http.Request) (Call, error) { return call, nil }, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	service := serveHealth(t, s.client, call, nil)
	for _, code := range []func() string{func() string { return "" }, app.Code} {
		request, response := httptest.NewRequest(http.MethodDelete, "/", http.NoBody), httptest.NewRecorder()
		request.Header.Set(CodeHeader, code())
		handler.ServeHTTP(response, request)
		_, err := service.Check(metadata.AppendToOutgoingContext(t.Context(), CodeHeader, code()), &grpc_health_v1.HealthCheckRequest{})
		if given := request.Header.Get(CodeHeader) != ""; given != (response.Code == http.StatusOK) || given != (err == nil) {
			t.Errorf("a code was given: %t; got the status %d and the error %v", given, response.Code, err)
		}
	}
}
