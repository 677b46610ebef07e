package identity

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/saml"
)

var errTicket = reason.NotFound.Errorf("this test's URL is used up, expired or another node's; get a new one with `security saml-sp test`")

// TestSaml hands out the tickets without which nobody sees why a sign-on fails.
func (s *Service) TestSaml(ctx context.Context, r *identityv1.TestSamlRequest) (*identityv1.TestSamlResponse, error) {
	v := guard.From(ctx).View
	if !v.SSOInUse() {
		return nil, errSSODisabled
	}
	nodes := gatewayNames(v)
	if r.GetNode() != "" {
		g, err := findGateway(v, r.GetNode())
		if err != nil {
			return nil, err
		}
		nodes = []string{g.GetName()}
	}
	if len(nodes) >= store.MaxWrites/2 {
		return nil, reason.Invalid("node", "there are too many nodes to test at once; name one")
	}
	response := &identityv1.TestSamlResponse{ExpireTime: timestamppb.New(s.now().Add(stepLifetime))}
	return response, guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		response.Tests = nil
		for _, name := range nodes {
			address := s.newTicket(tx, nodeOfRecord(policy.Gateways.Get(v.Snapshot, name)), nil)
			response.Tests = append(response.Tests, &identityv1.SamlTest{Node: name, Url: address})
		}
		return nil
	})
}

// newTicket returns the URL of a test: of logout if there is a session to end, and otherwise of sign-on.
func (s *Service) newTicket(tx *store.Tx, node api.Node, session *identityv1.ProviderSession) string {
	ticket := rand.Text()
	s.putStep(tx, ticketStep, ticket, &identityv1.SamlStepRecord{Node: node.Name, ProviderSession: session})
	return node.PublicURL + api.SamlTestPath + "/" + ticket
}

// BeginTest sends the holder of a ticket to the provider.
func (s *Service) BeginTest(ctx context.Context, r *identityv1.BeginTestRequest) (*identityv1.BrowserStep, error) {
	at, err := s.visit(ctx)
	if err != nil {
		return nil, err
	}
	test, err := s.takeStep(ctx, ticketStep, r.GetTicket())
	if err != nil {
		return nil, err
	}
	if test.GetNode() != at.node.Name {
		return nil, errTicket
	}
	next, relayState := &identityv1.BrowserStep{}, rand.Text()
	if session := test.GetProviderSession(); session != nil {
		next.RedirectUrl, test.RequestId, err = logoutAt(at.sp, session, relayState)
	} else {
		next.RedirectUrl, test.RequestId, err = at.requestSignOn(relayState)
	}
	switch {
	case errors.Is(err, saml.ErrNoLogout):
		return s.reportLogoutTest(ctx, at, err.Error())
	case err != nil:
		return nil, err
	}
	return next, s.saveStep(ctx, testStep, relayState, test)
}

// finishSignOnTest judges a response as a sign-on to the cluster would, and reports in place of opening a session.
func (s *Service) finishSignOnTest(ctx context.Context, at visit, test *identityv1.SamlStepRecord, response string) (*identityv1.BrowserStep, error) {
	var (
		u       *identityv1.UserRecord
		session *identityv1.ProviderSession
	)
	assertion, err := s.readAssertion(ctx, at, response)
	if err == nil && assertion.InResponseTo != test.GetRequestId() {
		err = samlFault("unasked: the response does not answer this test's request")
	}
	if err == nil {
		session = providerSession(assertion)
		u, err = s.userOf(ctx, at.View, policy.Cluster, session.GetNameId())
	}
	report := &identityv1.SamlTestReport{Cause: faultOf(err), NameId: session.GetNameId()}
	if reason.DirectoryUnavailable.Is(err) {
		report.Cause = err.Error()
	} else if err != nil && report.GetCause() == "" {
		return nil, err
	}
	return &identityv1.BrowserStep{Report: report}, s.store.Update(ctx, func(tx *store.Tx) error {
		v := policy.Of(tx)
		report.Username, report.Groups, report.RootAccess = v.UserName(u), nil, administers(v, u)
		for g := range v.Memberships(u) {
			report.Groups = append(report.Groups, v.GroupName(g))
		}
		if session != nil {
			report.LogoutTestUrl = s.newTicket(tx, at.node, session)
		}
		if report.GetCause() == "" && report.GetRootAccess() {
			samlPasses.Put(tx, policy.Only, &identityv1.SamlPassRecord{Fingerprint: fingerprint(at.Saml()), UserId: u.GetId()})
		}
		s.recordTest(tx, at, report)
		return nil
	})
}

func (s *Service) finishLogoutTest(ctx context.Context, at visit, test *identityv1.SamlStepRecord, query string) (*identityv1.BrowserStep, error) {
	message, err := at.sp.ReadLogout(query)
	switch response, _ := message.(*saml.LogoutResponse); {
	case faultOf(err) != "":
		return s.reportLogoutTest(ctx, at, faultOf(err))
	case err != nil:
		return nil, err
	case response == nil || response.InResponseTo != test.GetRequestId():
		return s.reportLogoutTest(ctx, at, "unasked: the message does not answer this test's request")
	case !response.Success:
		return s.reportLogoutTest(ctx, at, validText("the provider did not end its session: "+response.Status))
	}
	return s.reportLogoutTest(ctx, at, "")
}

func (s *Service) reportLogoutTest(ctx context.Context, at visit, cause string) (*identityv1.BrowserStep, error) {
	report := &identityv1.SamlTestReport{Logout: true, Cause: cause}
	return &identityv1.BrowserStep{Report: report}, s.store.Update(ctx, func(tx *store.Tx) error {
		s.recordTest(tx, at, report)
		return nil
	})
}

// recordTest keeps a test's result for `show`, and audits it.
func (s *Service) recordTest(tx *store.Tx, at visit, report *identityv1.SamlTestReport) {
	what, result := "sign-on", "passed"
	if report.GetLogout() {
		what = "logout"
	}
	if report.GetCause() != "" {
		result = "failed: " + report.GetCause()
	} else if report.GetUsername() != "" {
		result += " by " + report.GetUsername()
	}
	changeGateway(tx, at.node.Name, func(g *identityv1.GatewayRecord) {
		if report.GetLogout() {
			g.LogoutResult, g.LogoutTime = result, s.timestamp()
		} else {
			g.SignOnResult, g.SignOnTime = result, s.timestamp()
		}
	})
	tx.Audit(&decisionv1.Event{
		Kind: decisionv1.Event_KIND_SYSTEM, TenantId: policy.Cluster, Operation: "security saml-sp test", Address: at.address,
		Message: fmt.Sprintf("the test of %s at %s %s", what, at.node.Name, result),
	})
}
