package gatekeeper

import (
	"cmp"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

// The steps that are no service's. The others go by their service's name.
const (
	catalogStep     = "catalog"
	permissionsStep = "permissions"
)

// A decision is one check on its way through the steps.
type decision struct {
	view policy.View
	now  time.Time
	// call is what other services and the audit log may learn. It never holds a secret.
	call *decisionv1.Call
	// parameters and object are the caller's, secrets included.
	parameters, object map[string]string
	// references holds the permanent IDs of what an own operation's parameters name.
	references []string

	user  *identityv1.UserRecord
	entry *catalog.Entry

	answer                        *gatekeeperv1.CheckResponse
	deferRequest, requestDeferred bool
	// retry and resumed are as in the trust service's AssessRequest.
	retry, resumed bool
}

func newDecision(v policy.View, now time.Time, call *decisionv1.Call, parameters, object map[string]string) *decision {
	call.ReceiveTime = timestamppb.New(now)
	return &decision{
		view: v, now: now, call: call, parameters: parameters, object: object,
		answer: &gatekeeperv1.CheckResponse{Explanation: &gatekeeperv1.Explanation{Steps: make([]*gatekeeperv1.Step, 0, 5)}},
	}
}

// open reports whether no step has given the answer yet.
func (d *decision) open() bool {
	return d.answer.GetOutcome() == decisionv1.Outcome_OUTCOME_UNSPECIFIED
}

func (d *decision) pass(step, finding string) { d.explain(step, true, finding) }

func (d *decision) deny(step string, why *reason.Error) {
	d.explain(step, false, why.Message)
	d.conclude(decisionv1.Outcome_OUTCOME_DENY, why.Reason.Name, why.Message)
}

func (d *decision) explain(step string, passed bool, finding string) {
	explanation := d.answer.GetExplanation()
	explanation.Steps = append(explanation.Steps, &gatekeeperv1.Step{Name: step, Passed: passed, Finding: finding})
}

func (d *decision) conclude(outcome decisionv1.Outcome, why, message string) {
	d.answer.Outcome, d.answer.Reason, d.answer.Message = outcome, why, message
}

// lookUp is the catalog step. A call that is already denied needs its entry too, which says what is secret.
func (d *decision) lookUp() {
	c := d.view.CatalogFor(cmp.Or(d.user.GetTenantId(), policy.Cluster))
	if d.entry = c.Get(d.call.GetOperation()); d.entry != nil {
		d.call.Operation = d.entry.Name
	}
	switch {
	case !d.open():
	case d.entry == nil:
		d.deny(catalogStep, c.Unknown(d.call.GetOperation()))
	default:
		d.pass(catalogStep, "in the catalog "+d.entry.Source)
	}
}

// event returns the audit event of the answer.
func (d *decision) event() *decisionv1.Event {
	event := policy.EventOf(decisionv1.Event_KIND_DECISION, d.call)
	event.Outcome, event.Reason, event.Message = d.answer.GetOutcome(), d.answer.GetReason(), d.answer.GetMessage()
	return event
}
