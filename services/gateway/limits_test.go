package gateway_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/services/gateway"
)

// A call is one request in both of its forms.
type call struct {
	method       string
	request      proto.Message
	target, body string
}

func post(method, path string, request proto.Message) call {
	return call{method, request, "POST " + path, string(must(protojson.Marshal(request)))}
}

func check(request *gatekeeperv1.CheckRequest) call {
	request.Operation = "volume show"
	return post(gatekeeperv1.GatekeeperService_Check_FullMethodName, "/v1/check", request)
}

func pairs(count int, value string) map[string]string {
	all := map[string]string{}
	for i := range count {
		all[fmt.Sprint("p", i)] = value
	}
	return all
}

// largeCheck has exactly size bytes in either form, and is within every other limit.
func largeCheck(size int) call {
	c := check(&gatekeeperv1.CheckRequest{})
	c.body += strings.Repeat(" ", size-len(c.body))
	request := &gatekeeperv1.CheckRequest{Operation: "volume show", Parameters: pairs(128, strings.Repeat("é", 4088)), Comment: strings.Repeat("x", 128)}
	request.Comment += strings.Repeat("x", size-proto.Size(request))
	c.request = request
	return c
}

// limitCases makes, for each limit, a call that reaches n. Text is of a letter that takes two bytes, since characters count.
func limitCases(letter string) map[string]limitCase {
	word := func(n int) string { return strings.Repeat(letter, n) }
	group := func(g *identityv1.Group) call {
		return post(identityv1.GroupService_CreateGroup_FullMethodName, "/v1/groups", &identityv1.CreateGroupRequest{Group: g})
	}
	list := func(size int, filter string) call {
		return call{
			identityv1.UserService_ListUsers_FullMethodName, &identityv1.ListUsersRequest{PageSize: int32(size), Filter: filter},
			fmt.Sprintf("GET /v1/users?page_size=%d&filter=%s", size, url.QueryEscape(filter)), "",
		}
	}
	return map[string]limitCase{
		"request":      {gateway.MaxRequestBytes, "1 MiB", largeCheck},
		"group's name": {256, "256", func(n int) call { return group(&identityv1.Group{Name: word(n)}) }},
		"display name": {256, "256", func(n int) call {
			return group(&identityv1.Group{Name: letter + strconv.Itoa(n), DisplayName: word(n)})
		}},
		"user's name": {256, "256", func(n int) call {
			return post(identityv1.UserService_CreateUser_FullMethodName, "/v1/users", &identityv1.CreateUserRequest{User: &identityv1.User{Username: word(n)}})
		}},
		"parameter's name": {256, "256", func(n int) call {
			return check(&gatekeeperv1.CheckRequest{Parameters: map[string]string{word(n): "x"}})
		}},
		"comment":         {1024, "1024", func(n int) call { return check(&gatekeeperv1.CheckRequest{Comment: word(n)}) }},
		"value":           {4096, "4096", func(n int) call { return check(&gatekeeperv1.CheckRequest{Parameters: pairs(1, word(n))}) }},
		"object's value":  {4096, "4096", func(n int) call { return check(&gatekeeperv1.CheckRequest{Object: pairs(1, word(n))}) }},
		"parameters":      {128, "128", func(n int) call { return check(&gatekeeperv1.CheckRequest{Parameters: pairs(n, "x")}) }},
		"object's fields": {128, "128", func(n int) call { return check(&gatekeeperv1.CheckRequest{Object: pairs(n, "x")}) }},
		"page":            {1000, "1000", func(n int) call { return list(n, "") }},
		"filter":          {4096, "4096", func(n int) call { return list(0, "-username "+word(n-len("-username "))) }},
		"rule's query": {4096, "4096", func(n int) call {
			rule := &approvalv1.Rule{Operation: map[string]string{"é": "volume delete", "ü": "volume modify"}[letter], Query: "-volume " + word(n-len("-volume "))}
			c := post(approvalv1.RuleService_CreateRule_FullMethodName, "/v1/approval/rules", rule)
			c.request = &approvalv1.CreateRuleRequest{Rule: rule}
			return c
		}},
	}
}

type limitCase struct {
	limit int
	named string
	at    func(n int) call
}

func TestEachLimitHoldsExactlyAndIsNamed(t *testing.T) {
	s := harness.Start(t)
	root := s.Root()
	state := func() (all string) {
		for _, path := range []string{"/v1/users", "/v1/groups", "/v1/approval/rules", "/v1/approval/requests"} {
			all += send(s.HTTP, s.URL, "GET "+path, "", "Authorization", "Bearer "+root.Token).body
		}
		return all
	}
	for letter, do := range map[string]func(call) error{
		"é": func(c call) error { return root.Invoke(t.Context(), c.method, c.request, &emptypb.Empty{}) },
		"ü": func(c call) error {
			if a := send(s.HTTP, s.URL, c.target, c.body, "Authorization", "Bearer "+root.Token); a.code != http.StatusOK {
				return a.err()
			}
			return nil
		},
	} {
		for name, c := range limitCases(letter) {
			before := state()
			if err := do(c.at(c.limit + 1)); !reason.InvalidArgument.Is(err) || !strings.Contains(err.Error(), c.named) {
				t.Errorf("%s (%s), one past the limit: %.200v", name, letter, err)
			}
			if state() != before {
				t.Errorf("%s (%s): the refused call changed something", name, letter)
			}
			if err := do(c.at(c.limit)); err != nil {
				t.Errorf("%s (%s), at the limit: %.200v", name, letter, err)
			}
		}
	}
}

func TestFailedSignInsAreToldHowLongToWait(t *testing.T) {
	s := harness.Start(t)
	wrong := &identityv1.CreateSessionRequest{Username: "nobody", Password: "not-the-password"}
	var overGRPC error
	var overJSON answer
	for try := 0; try < 100 && (!reason.RateLimited.Is(overGRPC) || overJSON.code != http.StatusTooManyRequests); try++ {
		_, overGRPC = identityv1.NewSessionServiceClient(s.Conn).CreateSession(t.Context(), wrong)
		overJSON = send(s.HTTP, s.URL, "POST /v1/sessions", string(must(protojson.Marshal(wrong))))
	}
	for _, err := range []error{overGRPC, overJSON.err()} {
		if refusal := harness.WantReason(t, err, reason.RateLimited); refusal.Metadata[reason.KeyRetryAfter] == "" || !strings.Contains(refusal.Message, "try again in") {
			t.Errorf("no time to wait in %+v", refusal)
		}
	}
}
