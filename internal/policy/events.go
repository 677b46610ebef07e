package policy

import (
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
)

// EventOf returns an audit event that says who asked for what.
func EventOf(kind decisionv1.Event_Kind, call *decisionv1.Call) *decisionv1.Event {
	subject := call.GetSubject()
	event := &decisionv1.Event{
		Kind: kind, DecisionId: call.GetDecisionId(), Operation: call.GetOperation(), Parameters: call.GetParameters(),
		TenantId: subject.GetTenantId(), UserId: subject.GetUserId(), Username: subject.GetUsername(), Address: subject.GetAddress(),
		TrustScore: call.TrustScore,
	}
	if event.GetTenantId() == "" {
		event.TenantId = Cluster
	}
	if point := call.GetEnforcementPoint(); point.GetKind() == decisionv1.EnforcementPoint_KIND_CLIENT {
		event.Client = point.GetName()
	}
	return event
}
