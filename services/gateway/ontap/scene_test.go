package ontap_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
)

const (
	mav      = "/api/security/multi-admin-verify"
	groups   = mav + "/approval-groups"
	rules    = mav + "/rules"
	requests = mav + "/requests"
)

// A scene has the administrators bob and carol, and sam, who looks after storage.
type scene struct {
	*harness.Suite
	t                     *testing.T
	root, bob, carol, sam client
	// owner is the cluster's UUID.
	owner string
}

func newScene(t *testing.T) scene {
	t.Helper()
	s := scene{Suite: harness.Start(t), t: t}
	s.root, s.bob, s.carol, s.sam = s.basic("root", harness.RootPassword), s.add("bob", "root_access"), s.add("carol", "root_access"), s.add("sam", "storage")
	s.owner = s.root.get("/api/cluster?fields=version").text("uuid")
	return s
}

func (s scene) add(name, permission string) client {
	s.AddUser(name, permission)
	return s.basic(name, harness.Password)
}

func (s scene) basic(name, password string) client {
	return s.anonymous().with("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(name+":"+password)))
}

func (s scene) bearer(a *harness.Actor) client {
	return s.anonymous().with("Authorization", "Bearer "+a.Token)
}

func (s scene) anonymous() client { return client{s.t, s.Suite, http.Header{}} }

func (s scene) view() policy.View {
	s.t.Helper()
	v, err := policy.Current(s.t.Context(), s.Store)
	must(s.t, err)
	return v
}

// A client sends the same headers with each request, and follows no redirect.
type client struct {
	t      *testing.T
	suite  *harness.Suite
	header http.Header
}

func (c client) with(name, value string) client {
	c.header = c.header.Clone()
	c.header.Set(name, value)
	return c
}

func (c client) do(method, target, body string) answer {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.suite.URL+target, strings.NewReader(body))
	must(c.t, err)
	request.Header = c.header
	response, err := c.suite.HTTP.Transport.RoundTrip(request)
	must(c.t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	must(c.t, err)
	a := answer{t: c.t, call: method + " " + target, status: response.StatusCode, header: response.Header}
	if strings.ContainsRune(string(data), '\u202e') {
		c.t.Errorf("%s: a change of direction is not escaped: %+q", a.call, data)
	}
	if err := json.Unmarshal(data, &a.body); err != nil {
		c.t.Fatalf("%s: status %d, and no JSON: %s", a.call, a.status, data)
	}
	return a
}

func (c client) get(target string) answer {
	c.t.Helper()
	return c.do("GET", target, "").want(200, "")
}

func (c client) post(target, body string) answer {
	c.t.Helper()
	return c.do("POST", target, body).want(201, "")
}

func (c client) patch(target, body string) answer {
	c.t.Helper()
	return c.do("PATCH", target, body).want(200, "")
}

type answer struct {
	t      *testing.T
	call   string
	status int
	header http.Header
	body   any
}

func (a answer) want(status int, code string) answer {
	a.t.Helper()
	if got, _ := a.at("error.code").(string); a.status != status || got != code {
		a.t.Fatalf("%s: got %d %v, want %d with the code %q", a.call, a.status, a.body, status, code)
	}
	return a
}

func (a answer) says(parts ...string) {
	a.t.Helper()
	for _, part := range parts {
		if message := a.text("error.message"); !strings.Contains(message, part) {
			a.t.Errorf("%s: the message %q lacks %q", a.call, message, part)
		}
	}
}

// at returns the value at a path such as "records.0.name", or nil.
func (a answer) at(path string) any {
	value := a.body
	for step := range strings.SplitSeq(path, ".") {
		list, _ := value.([]any)
		object, _ := value.(map[string]any)
		if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			value = list[i]
		} else {
			value = object[step]
		}
	}
	return value
}

func (a answer) text(path string) string {
	text, _ := a.at(path).(string)
	return text
}

// has fails the test unless the value at path is that JSON.
func (a answer) has(path, want string) answer {
	a.t.Helper()
	var wanted any
	must(a.t, json.Unmarshal([]byte(want), &wanted))
	if diff := cmp.Diff(wanted, a.at(path)); diff != "" {
		a.t.Errorf("%s: %s (-want +got):\n%s", a.call, path, diff)
	}
	return a
}

// column returns one field of every record, with commas between.
func (a answer) column(field string) string {
	records, _ := a.at("records").([]any)
	values := make([]string, len(records))
	for i := range records {
		values[i] = fmt.Sprint(a.at(fmt.Sprintf("records.%d.%s", i, field)))
	}
	return strings.Join(values, ",")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
