package approval

import (
	"cmp"
	"fmt"
	"time"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/query"
)

// show returns a request as the API shows it.
func show(v policy.View, r *approvalv1.RequestRecord, now time.Time) *approvalv1.Request {
	h := holdOf(v, r)
	shown := &approvalv1.Request{
		Index: r.GetIndex(), Operation: r.GetOperation(), Query: r.GetQuery(), State: stateAt(v, r, now),
		Exact: isExact(r), Coverage: coverage(r), Parameters: r.GetParameters(), Object: r.GetObject(),
		Rule: h.String(), GuardRail: r.GetByGuardRail(), RequiredApprovers: int32(h.missing(nil)),
		Tenant: v.Tenant(r.GetRequester().GetTenantId()).GetName(), UserRequested: r.GetRequester().GetUsername(),
		Comment: r.GetComment(), TrustScore: r.TrustScore,
		Approvals: approverNames(r), UserVetoed: r.GetVeto().GetVoter().GetUsername(), UserExecuted: r.GetExecutor().GetUsername(),
		CreateTime: r.GetCreateTime(), ApproveTime: r.GetApproveTime(), ExecuteTime: r.GetExecuteTime(),
		ApprovalExpireTime: r.GetApprovalExpireTime(), ExecutionExpireTime: r.GetExecutionExpireTime(),
	}
	if isExact(r) {
		shown.Query, shown.EnforcementPoint = query.Format(r.GetParameters()), pointName(r.GetEnforcementPoint())
	}
	if shown.GetState() != executed {
		shown.PendingApprovers = int32(h.missing(r.GetApprovals()))
	}
	for _, u := range v.AllApprovers() {
		if u.GetId() != r.GetRequester().GetUserId() && !mayHaveAsked(v, r, u) && h.counts(u) && v.CanSignIn(u) {
			shown.PotentialApprovers = append(shown.PotentialApprovers, v.UserName(u))
		}
	}
	for _, u := range r.GetUsersPermitted() {
		shown.UsersPermitted = append(shown.UsersPermitted, u.GetUsername())
	}
	for _, vote := range r.GetApprovals() {
		shown.Votes = append(shown.Votes, showVote(vote, false))
	}
	if r.GetVeto() != nil {
		shown.Votes = append(shown.Votes, showVote(r.GetVeto(), true))
	}
	return shown
}

func showVote(vote *approvalv1.VoteRecord, veto bool) *approvalv1.Vote {
	return &approvalv1.Vote{Username: vote.GetVoter().GetUsername(), Veto: veto, Comment: vote.GetComment(), CreateTime: vote.GetCreateTime()}
}

// coverage tells approvers plainly how much their vote allows.
func coverage(r *approvalv1.RequestRecord) string {
	q, err := query.Parse(r.GetQuery())
	switch {
	case isExact(r):
		return "Exactly this call, once."
	case err != nil || q.Empty():
		return fmt.Sprintf("Any one call of %q, whatever its target and parameters. Whoever uses it chooses them.", r.GetOperation())
	default:
		return fmt.Sprintf("Any one call of %q that meets %s. Whoever uses it chooses the target and all other parameters.", r.GetOperation(), r.GetQuery())
	}
}

func pointName(point *decisionv1.EnforcementPoint) string {
	names := map[decisionv1.EnforcementPoint_Kind]string{
		decisionv1.EnforcementPoint_KIND_USER:    "direct",
		decisionv1.EnforcementPoint_KIND_SERVICE: "countersign",
	}
	return cmp.Or(names[point.GetKind()], "client/"+point.GetName())
}

func approverNames(r *approvalv1.RequestRecord) (names []string) {
	for _, vote := range r.GetApprovals() {
		names = append(names, vote.GetVoter().GetUsername())
	}
	return names
}
