package policy

import (
	"cmp"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// RetryWindow is how long a request ID stands for one call.
const RetryWindow = 5 * time.Minute

// The state of multi-admin verification.
var (
	// ApprovalSettings has the one ID Only.
	ApprovalSettings = store.NewConfig[*approvalv1.SettingsRecord](api.Approval, "settings", nil)
	// ApprovalGroups is by folded name.
	ApprovalGroups = store.NewConfig[*approvalv1.ApprovalGroupRecord](api.Approval, "groups", nil)
	// ApprovalRules is by operation.
	ApprovalRules = store.NewConfig[*approvalv1.Rule](api.Approval, "rules", nil)
	// Queue has the one ID Only.
	Queue = store.NewMirrored[*approvalv1.QueueRecord](api.Approval, "queue", nil)
	// Requests is by index, padded to ten digits, and keyed by operation.
	Requests = store.NewMirrored(api.Approval, "requests", func(r *approvalv1.RequestRecord) []string {
		return []string{r.GetOperation()}
	})
	// Permits is by decision ID, and keyed by Attempt.
	Permits = store.NewMirrored(api.Approval, "permits", func(p *approvalv1.PermitRecord) []string {
		return []string{Attempt(p.GetCall())}
	})
)

var defaultApproval = &approvalv1.SettingsRecord{
	RequiredApprovers: 1,
	ApprovalExpiry:    durationpb.New(time.Hour),
	ExecutionExpiry:   durationpb.New(time.Hour),
}

// DefaultApproval returns the settings of a new installation.
func DefaultApproval() *approvalv1.SettingsRecord { return defaultApproval }

// Approval returns the global settings of multi-admin verification.
func (v View) Approval() *approvalv1.SettingsRecord {
	return cmp.Or(ApprovalSettings.Get(v.Snapshot, Only), defaultApproval)
}

// ApprovalGroup returns the approval group with this name, or nil.
func (v View) ApprovalGroup(name string) *approvalv1.ApprovalGroupRecord {
	return ApprovalGroups.Get(v.Snapshot, text.Fold(name))
}

// Rule returns the rule that protects a call, or nil. It does not ask whether approval is enabled.
func (v View) Rule(e *catalog.Entry, call *decisionv1.Call) *approvalv1.Rule {
	rule := ApprovalRules.Get(v.Snapshot, e.Name)
	if rule == nil || !v.protects(rule.GetQuery(), e, call) {
		return nil
	}
	return rule
}

// protects reports whether a rule's query applies to a call. One that no longer parses applies to all.
func (v View) protects(source string, e *catalog.Entry, call *decisionv1.Call) bool {
	q, parses := parsedQueries(v.Snapshot).parse(source)
	return !parses || q.Protects(e.Fields, call.GetParameters(), call.GetObject()) || v.protectsTenant(q, e, call)
}

// A queryCache holds the queries of rules by their text. It starts empty with each change of the configuration, which bounds it.
type queryCache struct{ parsed sync.Map }

var parsedQueries = store.Derive(func(*store.Snapshot) *queryCache { return new(queryCache) })

func (c *queryCache) parse(source string) (q query.Query, parses bool) {
	if known, ok := c.parsed.Load(source); ok {
		q, parses = known.(query.Query)
		return q, parses
	}
	q, err := query.Parse(source)
	if err == nil {
		c.parsed.Store(source, q)
	}
	return q, err == nil
}

// Attempt names one enforcement point's use of one request ID.
func Attempt(call *decisionv1.Call) string {
	return call.GetEnforcementPoint().GetId() + "/" + text.Quote(call.GetRequestId())
}

// ErrRequestIDReused refuses a request ID that stands for another call.
var ErrRequestIDReused = reason.RequestIDReused.Errorf("the request ID was used for another call or user; make a new one for each call")

// RepeatedPermit returns the permit that spent an approval on an earlier try of this call, or nil.
func (v View) RepeatedPermit(call *decisionv1.Call, now time.Time) (*approvalv1.PermitRecord, error) {
	if call.GetRequestId() == "" {
		return nil, nil
	}
	for _, p := range Permits.Having(v.Snapshot, Attempt(call)) {
		earlier := p.GetCall()
		switch {
		case now.Sub(p.GetCreateTime().AsTime()) >= RetryWindow:
		case earlier.GetDigest() != call.GetDigest(), earlier.GetObject()[ObjectID] != call.GetObject()[ObjectID],
			earlier.GetSubject().GetUserId() != call.GetSubject().GetUserId():
			return nil, ErrRequestIDReused
		case p.GetResult() == decisionv1.Result_RESULT_UNSPECIFIED:
			return p, nil
		}
	}
	return nil, nil
}

// Repeat returns the answer that gave a permit.
func Repeat(permit *approvalv1.PermitRecord) *approvalv1.DecideResponse {
	return &approvalv1.DecideResponse{
		Protected: true, Outcome: decisionv1.Outcome_OUTCOME_PERMIT, Reason: reason.Approved.Name, Message: permit.GetMessage(),
		Request: permit.GetRequest(), Rule: permit.GetRequest().GetRule(), DecisionId: permit.GetCall().GetDecisionId(),
	}
}
