package storagegrid

import (
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// An envelope is the body of every answer but a file.
type envelope struct {
	ResponseTime string `json:"responseTime"`
	Status       string `json:"status"`
	APIVersion   string `json:"apiVersion"`
	Data         any    `json:"data,omitempty"`
	// Code is an error's HTTP status.
	Code    int     `json:"code,omitempty"`
	Message message `json:"message,omitzero"`
}

type message struct {
	Text string `json:"text"`
	// Key is the reason in lower case.
	Key string `json:"key"`
	// Metadata is the reason's. It is here because clients show nothing of an error but its message.
	Metadata map[string]string `json:"metadata,omitempty"`
}

// WriteData answers with a success in StorageGRID's envelope.
func WriteData(w http.ResponseWriter, r *http.Request, code int, data any) {
	write(w, r, code, envelope{Status: "success", Data: data})
}

// WriteError answers with err in StorageGRID's envelope. An error that has no reason is not shown.
func WriteError(w http.ResponseWriter, r *http.Request, err error) {
	refusal := reason.From(err)
	if refusal == nil {
		refusal = reason.Internal.Errorf("the gateway could not answer")
	}
	code := runtime.HTTPStatusFromCode(refusal.Reason.Code)
	switch refusal.Reason.Name {
	case reason.ChallengeRequired.Name:
		refusal.Message += ` Send {"code": "CODE"} with this token to POST /v1/challenges/` + refusal.Metadata[reason.KeyChallengeID] +
			":answer and repeat the call, or use a token from a trusted sign-in."
		code = http.StatusForbidden
	case reason.ApprovalRequired.Name, reason.RequestRequired.Name, reason.RequestExpired.Name:
		code = http.StatusForbidden
	}
	writeRefusal(w, r, code, refusal)
}

func writeRefusal(w http.ResponseWriter, r *http.Request, code int, refusal *reason.Error) {
	if code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	if wait := refusal.Metadata[reason.KeyRetryAfter]; wait != "" {
		w.Header().Set("Retry-After", wait)
	}
	write(w, r, code, envelope{Status: "error", Code: code, Message: message{
		Text: refusal.Message, Key: strings.ToLower(refusal.Reason.Name), Metadata: refusal.Metadata,
	}})
}

func write(w http.ResponseWriter, r *http.Request, code int, body envelope) {
	body.ResponseTime, body.APIVersion = time.Now().UTC().Format("2006-01-02T15:04:05.000Z"), "4.0"
	if strings.HasPrefix(r.URL.Path+"/", "/api/v3/") {
		body.APIVersion = "3.0"
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	encoder := json.NewEncoder(text.JSONEscaper{To: w})
	encoder.SetEscapeHTML(false) // Scripts cut the identity provider's URL out of the text.
	_ = encoder.Encode(body)     // It fails only if the caller has gone.
}

// answer ends a call with its data, unless there was an error.
func (c *call) answer(code int, data any, err error) error {
	if err == nil {
		WriteData(c.w, c.r, code, data)
	}
	return err
}

// done ends a call that has nothing to show, unless there was an error.
func (c *call) done(err error) error {
	if err == nil {
		c.w.WriteHeader(http.StatusNoContent)
	}
	return err
}
