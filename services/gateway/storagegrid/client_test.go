package storagegrid_test

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

// A client sends plain HTTP requests with one Authorization header.
type client struct {
	t             *testing.T
	suite         *harness.Suite
	authorization string
}

func as(t *testing.T, s *harness.Suite, a *harness.Actor) client {
	return client{t, s, "Bearer " + a.Token}
}

func start(t *testing.T) (*harness.Suite, client) {
	t.Helper()
	s := harness.Start(t)
	return s, as(t, s, s.Root())
}

// exchange sends "METHOD PATH" as it is. headers are name, value, name, value.
func (c client) exchange(target, body string, headers ...string) (int, http.Header, []byte) {
	c.t.Helper()
	method, path, _ := strings.Cut(target, " ")
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.suite.URL+path, strings.NewReader(body))
	must(c.t, err)
	if c.authorization != "" {
		request.Header.Set("Authorization", c.authorization)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := c.suite.HTTP.Do(request)
	must(c.t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	must(c.t, err)
	return response.StatusCode, response.Header, content
}

type answer struct {
	ResponseTime       time.Time
	Status, APIVersion string
	Code               int
	Data               json.RawMessage
	Message            struct {
		Text, Key string
		Metadata  map[string]string
	}

	t      *testing.T
	status int
	header http.Header
	body   string
}

// send puts a path that has no leading slash under /api/v3, and ends the test unless the answer has the dialect's form.
func (c client) send(target, body string, headers ...string) answer {
	c.t.Helper()
	if !strings.Contains(target, " /") {
		target = strings.Replace(target, " ", " /api/v3/", 1)
	}
	status, header, content := c.exchange(target, body, headers...)
	a := answer{t: c.t, status: status, header: header, body: string(content)}
	if status == http.StatusNoContent || header.Get("Content-Type") == "application/zip" {
		return a
	}
	parsed := json.Unmarshal(content, &a) == nil && header.Get("Content-Type") == "application/json" && !a.ResponseTime.IsZero() && a.APIVersion != ""
	success := status < 300 && a.Status == "success" && a.Data != nil
	refusal := status >= 400 && a.Status == "error" && a.Code == status && a.Message.Text != "" && a.Message.Key != ""
	if !parsed || !success && !refusal {
		c.t.Fatalf("%s: not in the dialect's form: %d %s", target, status, content)
	}
	return a
}

func (a answer) want(status int) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("got %d %s, want %d", a.status, a.body, status)
	}
	return a
}

func (a answer) refused(status int, why reason.Reason) answer {
	a.t.Helper()
	if a.want(status); a.Message.Key != strings.ToLower(why.Name) {
		a.t.Fatalf("got %s, want the reason %s", a.body, why.Name)
	}
	return a
}

// has fails the test unless the data has each member of a JSON object.
func (a answer) has(members string) {
	a.t.Helper()
	got := dataOf[map[string]any](a)
	var want map[string]any
	must(a.t, json.Unmarshal([]byte(members), &want))
	for key, value := range want {
		if member, present := got[key]; !present || !cmp.Equal(member, value) {
			a.t.Errorf("want %s to be %v in %s", key, value, a.Data)
		}
	}
}

func (a answer) id() string {
	a.t.Helper()
	return dataOf[struct{ ID string }](a).ID
}

func dataOf[T any](a answer) (data T) {
	a.t.Helper()
	if err := json.Unmarshal(a.Data, &data); err != nil {
		a.t.Fatalf("%v in %d %s", err, a.status, a.body)
	}
	return data
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
