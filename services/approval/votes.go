package approval

import (
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

// A ballot is one user's intent to vote.
type ballot struct {
	voter   *identityv1.UserRecord
	comment string
	now     time.Time
}

// approve records the vote in r, or reports why it cannot count.
func approve(v policy.View, r *approvalv1.RequestRecord, b ballot) error {
	h := holdOf(v, r)
	if err := mayVote(h, r, b, pending); err != nil {
		return err
	}
	if mayHaveAsked(v, r, b.voter) {
		return reason.OwnRequest.Errorf("request %d is from your own account in a tenant, or from one that is gone and may have been yours; "+
			"another approver must vote on it, or you can delete it", r.GetIndex())
	}
	dropLapsedVotes(h, r)
	// Votes can be enough without a new one, once the rule asks for fewer. Voting again then settles it.
	if !hasApproved(r, b.voter.GetId()) {
		r.Approvals = append(r.Approvals, b.record(v))
	} else if h.missing(r.GetApprovals()) > 0 {
		return reason.AlreadyVoted.Errorf("you have approved request %d, and nobody counts twice; it needs another approver", r.GetIndex())
	}
	if h.missing(r.GetApprovals()) == 0 {
		_, usable := h.expiries()
		r.State, r.ApproveTime, r.ExecutionExpireTime = approved, timestamppb.New(b.now), timestamppb.New(b.now.Add(usable))
	}
	return nil
}

// veto ends r, or reports why the voter cannot.
func veto(v policy.View, r *approvalv1.RequestRecord, b ballot) error {
	if err := mayVote(holdOf(v, r), r, b, pending, approved); err != nil {
		return err
	}
	if removes(v, r, b.voter) {
		return errOwnRemoval(r)
	}
	r.State, r.Veto = vetoed, b.record(v)
	return nil
}

func mayVote(h hold, r *approvalv1.RequestRecord, b ballot, states ...approvalv1.State) error {
	switch state := stateAt(h.view, r, b.now); {
	case b.voter.GetId() == r.GetRequester().GetUserId():
		return reason.OwnRequest.Errorf("request %d is your own, so another approver must vote on it; you can delete it", r.GetIndex())
	case !h.counts(b.voter):
		return errNotApprover(r)
	case state == expired:
		return reason.RequestExpired.Errorf("request %d has expired; its requester must delete it, then ask again", r.GetIndex())
	case !slices.Contains(states, state):
		return reason.RequestNotPending.Errorf("request %d is already %s", r.GetIndex(), stateWord(state))
	}
	return nil
}

// mayHaveAsked reports whether a cluster user may be r's requester under another record: a tenant's,
// or one from before a sync missed their entry. A record that is gone no longer says whose it was, and doubt protects.
func mayHaveAsked(v policy.View, r *approvalv1.RequestRecord, u *identityv1.UserRecord) bool {
	if !u.GetFederated() {
		return false
	}
	requester := v.UserByID(r.GetRequester().GetUserId())
	return requester == nil || v.Person(requester).GetId() == u.GetId()
}

// mayDelete reports why the user cannot delete r, if so.
func mayDelete(v policy.View, r *approvalv1.RequestRecord, user *identityv1.UserRecord) error {
	switch {
	case user.GetId() == r.GetRequester().GetUserId():
		return nil
	case !holdOf(v, r).counts(user):
		return errNotApprover(r)
	case removes(v, r, user):
		return errOwnRemoval(r)
	}
	return nil
}

// recount judges an approved request by the hold on the call that would use it.
// If its votes fall short, it is pending again for the time that it had left.
func recount(h hold, r *approvalv1.RequestRecord) {
	r.ByRule, r.ByGuardRail = h.rule != nil, h.guardRail
	dropLapsedVotes(h, r)
	if h.missing(r.GetApprovals()) > 0 {
		r.State, r.ApprovalExpireTime, r.ApproveTime, r.ExecutionExpireTime = pending, r.GetExecutionExpireTime(), nil, nil
	}
}

// dropLapsedVotes removes the votes of those who are no longer approvers.
func dropLapsedVotes(h hold, r *approvalv1.RequestRecord) {
	r.Approvals = slices.DeleteFunc(r.Approvals, func(vote *approvalv1.VoteRecord) bool {
		return !h.counts(h.view.UserByID(vote.GetVoter().GetId()))
	})
}

func hasApproved(r *approvalv1.RequestRecord, userID string) bool {
	return slices.ContainsFunc(r.GetApprovals(), func(vote *approvalv1.VoteRecord) bool { return vote.GetVoter().GetId() == userID })
}

func (b ballot) record(v policy.View) *approvalv1.VoteRecord {
	return &approvalv1.VoteRecord{Voter: userRef(v, b.voter), Comment: b.comment, CreateTime: timestamppb.New(b.now)}
}

func userRef(v policy.View, u *identityv1.UserRecord) *approvalv1.UserRef {
	return &approvalv1.UserRef{Id: u.GetId(), Username: v.UserName(u)}
}

func stateWord(state approvalv1.State) string {
	return api.EnumWord(state.Descriptor().Values().ByNumber(state.Number()))
}

// errNotApprover says nothing of what r asks for: the user may not be allowed to see it.
func errNotApprover(r *approvalv1.RequestRecord) error {
	return reason.NotApprover.Errorf("you are not an approver of request %d: that takes membership of one of its approval groups, "+
		"and the permissions of its operation", r.GetIndex())
}

func errOwnRemoval(r *approvalv1.RequestRecord) error {
	return reason.OwnRemoval.Errorf("request %d would remove or deny you, so only the other approvers can stop it", r.GetIndex())
}
