package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

// A checker asks some server about a call, and returns the outcome's name.
type checker func(context.Context, *gatekeeperv1.CheckRequest) (string, error)

func (s *site) dial(addr string) *grpc.ClientConn {
	conn, err := grpc.NewClient(addr, grpc.WithTransportCredentials(credentials.NewTLS(s.tls)), grpc.WithNoProxy())
	if err != nil {
		log.Panic(err) // Only a malformed address fails here.
	}
	return conn
}

// overGRPC has all callers share one connection, as the Go client does.
func (s *site) overGRPC(addr string) checker {
	client := gatekeeperv1.NewGatekeeperServiceClient(s.dial(addr))
	return func(ctx context.Context, call *gatekeeperv1.CheckRequest) (string, error) {
		answer, err := client.Check(bearer(ctx, s.apiKey), call)
		return answer.GetOutcome().String(), err
	}
}

// httpClient keeps one HTTP/1.1 connection for each caller, which is faster than HTTP/2 with Go's server.
func (s *site) httpClient() *http.Client {
	return &http.Client{Transport: &http.Transport{TLSClientConfig: s.tls.Clone(), MaxIdleConnsPerHost: callers, DisableCompression: true}}
}

// A jsonCall is a check as Countersign and OPA take it. Only OPA has the key in the body.
type jsonCall struct {
	Operation    string            `json:"operation"`
	Parameters   map[string]string `json:"parameters"`
	SessionToken string            `json:"session_token"`
	RequestID    string            `json:"request_id"`
	APIKey       string            `json:"api_key,omitempty"`
}

func jsonCallOf(call *gatekeeperv1.CheckRequest) jsonCall {
	return jsonCall{Operation: call.GetOperation(), Parameters: call.GetParameters(), SessionToken: call.GetSessionToken(), RequestID: call.GetRequestId()}
}

func (s *site) overJSON() checker {
	client := s.httpClient()
	return func(ctx context.Context, call *gatekeeperv1.CheckRequest) (string, error) {
		var answer struct{ Outcome string }
		err := post(ctx, client, "https://"+s.httpAddr+"/v1/check", s.apiKey, jsonCallOf(call), &answer)
		return answer.Outcome, err
	}
}

func post(ctx context.Context, client *http.Client, address, token string, body, answer any) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(data))
	if err != nil {
		return err
	}
	if request.Header.Set("Content-Type", "application/json"); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if data, err = io.ReadAll(response.Body); err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s: %s", address, response.Status, data)
	}
	return json.Unmarshal(data, answer)
}
