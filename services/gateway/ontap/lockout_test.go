package ontap_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/countersign-io/countersign/internal/harness"
)

func TestEveryRouteNeedsACredential(t *testing.T) {
	s := newScene(t)
	for _, step := range steps(s.owner) {
		for _, c := range []client{s.anonymous(), s.bearer(s.As("not-a-token"))} {
			refused := c.do(step.method(), step.target, step.body).want(401, "6")
			equal(t, "WWW-Authenticate is set", refused.header.Get("WWW-Authenticate") != "", true)
		}
	}
}

func TestEveryRouteSharesTheLockOutWithTheNativeAPI(t *testing.T) {
	s := newScene(t)
	all := steps(s.owner)
	for _, step := range all {
		for range 2 {
			s.anonymous().do("POST", "/v1/sessions", `{"username": "sam", "password": "wrong"}`).want(401, "")
		}
		for range 3 {
			s.basic("sam", "wrong").do(step.method(), step.target, step.body).want(401, "6")
		}
		s.sam.do(step.method(), step.target, step.body).want(401, "6")
		s.Clock.Advance(16 * time.Minute)
	}
	causes := map[string]int{}
	for _, event := range s.Events() {
		if event.GetUsername() == "sam" && event.GetAddress() == "127.0.0.1" {
			causes[event.GetMessage()]++
		}
	}
	equal(t, "audited wrong passwords", causes["the password is wrong"], 5*len(all))
	equal(t, "audited locks", causes["the account is locked"], len(all))
	s.basic("sam", harness.Password).get(requests)
}

func TestGuessesAreThrottled(t *testing.T) {
	s := newScene(t)
	for i := range 1000 { // An address gets 60, and one more each second.
		if a := s.basic("nobody"+strconv.Itoa(i), "wrong").do("GET", mav, ""); a.status != 401 {
			equal(t, "Retry-After is set", a.want(429, "262145").header.Get("Retry-After") != "", true)
			return
		}
	}
	t.Error("no guess was throttled")
}
