package ontap_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

func (s scene) sessions() int { return policy.Sessions.Len(s.view().Snapshot) }

func TestBasicLeavesNoSessionEvenIfLogoutHasARule(t *testing.T) {
	s := newScene(t)
	s.root.post(rules, `{"operation": "logout"}`)
	s.EnableApproval(1, "bob", "carol")
	before := s.sessions()
	s.sam.do("GET", rules, "").want(403, "6")
	s.root.do("GET", rules+"?max_records=none", "").want(400, "2")
	s.root.get(requests).has("num_records", "0")
	equal(t, "stored sessions", s.sessions(), before)
}

func TestACallerWhoHangsUpLeavesNoSession(t *testing.T) {
	s := newScene(t)
	before, signIns := s.sessions(), len(s.Events())
	for range 20 {
		ctx, hangUp := context.WithCancel(t.Context())
		opened := s.Store.Changed(s.view().Snapshot)
		go func() {
			select {
			case <-opened:
			case <-ctx.Done():
			}
			hangUp()
		}()
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.URL+rules, nil)
		must(t, err)
		request.Header = s.root.header
		if response, err := s.HTTP.Do(request); err == nil {
			must(t, response.Body.Close())
		}
		hangUp()
	}
	equal(t, "some calls signed in", len(s.Events()) > signIns, true)
	for v := s.view(); policy.Sessions.Len(v.Snapshot) > before; v = s.view() {
		select {
		case <-s.Store.Changed(v.Snapshot):
		case <-time.After(time.Minute):
			t.Fatalf("%d sessions were left behind", policy.Sessions.Len(v.Snapshot)-before)
		}
	}
}

func TestPollingCountsAsOneSuccessADayAndEveryFailure(t *testing.T) {
	s := newScene(t) // Sam has signed in once.
	const day = 24 * time.Hour
	s.Clock.Advance(time.Until(time.Now().Truncate(day).Add(day + time.Hour)))
	for range 3 {
		s.sam.get(requests)
		s.basic("sam", "wrong").do("GET", requests, "").want(401, "6")
	}
	v := s.view()
	successes, failures := v.Attempts(v.User(policy.Cluster, "sam").GetId(), -1, s.Clock.Now())
	equal(t, "successes and failures", [2]int64{successes, failures}, [2]int64{2, 3})
}

func TestAPasswordMayComeInUTF8OrLatin1(t *testing.T) {
	s := newScene(t)
	s.bearer(s.Root()).do("POST", "/v1/users", `{"user": {"username": "zoe", "groups": ["sam-group"]}, "password": "grüße-aus-Köln"}`).want(200, "")
	s.basic("zoe", "grüße-aus-Köln").get(requests)
	s.basic("zoe", "gr\xfc\xdfe-aus-K\xf6ln").get(requests)
}

func TestWithSingleSignOnBasicIsToldToUseAToken(t *testing.T) {
	s := newScene(t)
	must(t, s.Store.Update(t.Context(), func(tx *store.Tx) error {
		settings := &identityv1.SamlSettings{Status: identityv1.SamlStatus_SAML_STATUS_ENABLED}
		policy.SamlSettings.Put(tx, policy.Only, &identityv1.SamlRecord{Settings: settings})
		return nil
	}))
	s.basic("root", harness.RootPassword).do("GET", mav, "").want(401, "6").says("single sign-on is enabled", "Bearer")
}
