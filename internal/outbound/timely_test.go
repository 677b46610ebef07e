package outbound

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"
)

// answerAtHangUp wins every time the race that a real server wins now and then.
type answerAtHangUp struct{}

func (answerAtHangUp) RoundTrip(r *http.Request) (*http.Response, error) {
	<-r.Context().Done()
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
}

func TestStatusThatComesOnlyAtTheHangUpIsTooLate(t *testing.T) {
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, "https://127.0.0.1/", nil)
	response, err := timely{time.Millisecond, answerAtHangUp{}}.RoundTrip(request)
	if err == nil {
		_ = response.Body.Close()
	}
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want the time limit", err)
	}
}
