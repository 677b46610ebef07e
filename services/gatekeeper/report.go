package gatekeeper

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"encoding/hex"

	"google.golang.org/protobuf/types/known/emptypb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

// A decisionKind is the first letter of a decision's ID. The rest is random,
// and a keyed hash that ties the ID to the enforcement point. So a report can
// be checked although most permits are stored nowhere.
type decisionKind string

const (
	// plainDecision can be reported only if it spent an approval.
	plainDecision decisionKind = "d"
	// scoredDecision can be reported if it was a permit. The trust service keeps it.
	scoredDecision decisionKind = "s"
	// unrecordedPermit is not in the audit log, and nor is its report.
	unrecordedPermit decisionKind = "p"
)

const (
	idRandom = 17
	idHashed = 16
)

// number gives the decision its ID. A dry run has none.
func (s *Service) number(d *decision, kind decisionKind) {
	if !d.call.GetDryRun() {
		d.call.DecisionId = s.signID(string(kind)+rand.Text()[:idRandom], d.call.GetEnforcementPoint())
		d.answer.DecisionId = d.call.GetDecisionId()
	}
}

func (s *Service) signID(start string, point *decisionv1.EnforcementPoint) string {
	return start + hex.EncodeToString(s.Key.Hash("decision", start, point.GetId())[:idHashed/2])
}

// Report records how an operation that a client was permitted ended.
func (s *Service) Report(ctx context.Context, r *gatekeeperv1.ReportRequest) (*gatekeeperv1.ReportResponse, error) {
	v, err := policy.Current(ctx, s.Store)
	if err != nil {
		return nil, err
	}
	c, err := s.authenticate(ctx, v, guard.Token(ctx), pki.PeerCertificate(ctx), guard.Address(ctx))
	if err != nil {
		return nil, err
	}
	if c.client == nil {
		// A user could carry the operation out, report that it failed, and get the approval back.
		return nil, reason.PermissionDenied.Errorf("only the client that got a permit may report its result")
	}
	return &gatekeeperv1.ReportResponse{}, s.report(ctx, c.enforcementPoint(), r.GetDecisionId(), r.GetResult())
}

// Conclude records how an own operation ended.
func (s *Service) Conclude(ctx context.Context, r *gatekeeperv1.ConcludeRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.report(ctx, servicePoint(pki.PeerService(ctx)), r.GetDecisionId(), r.GetResult())
}

func (s *Service) report(ctx context.Context, from *decisionv1.EnforcementPoint, id string, result decisionv1.Result) error {
	if len(id) != 1+idRandom+idHashed || !hmac.Equal([]byte(id), []byte(s.signID(id[:1+idRandom], from))) {
		return reason.NotFound.Errorf("this caller was given no permit with that decision ID")
	}
	if decisionKind(id[:1]) == unrecordedPermit {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	if decisionKind(id[:1]) == scoredDecision {
		_, err := s.Trust.Settle(ctx, &trustv1.SettleRequest{DecisionId: id, Result: result})
		return err
	}
	_, err := s.Approval.Settle(ctx, &approvalv1.SettleRequest{DecisionId: id, Result: result})
	return err
}
