package approval

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	// maxHeldBytes bounds the arguments of a held call, which every replica keeps in memory.
	maxHeldBytes = 128 << 10
	// maxRecounts bounds the requests that one decision puts back to pending, so that it fits a transaction.
	maxRecounts = 4
)

// A verdict is the answer to a held call, and what must be stored before it is given.
type verdict struct {
	outcome decisionv1.Outcome
	why     *reason.Error
	// request is the one that the answer is about, if any.
	request *approvalv1.RequestRecord
	// changed holds the requests to store. If opens is set, request is new and among them.
	changed []*approvalv1.RequestRecord
	opens   bool
}

// judge answers a held call. In this order: a veto of the very call denies it;
// an approved request is spent; a pending one is pointed to; the user's own
// vetoed or expired one denies it; and otherwise a request is opened.
func judge(h hold, e *catalog.Entry, call *decisionv1.Call, now time.Time) verdict {
	if proto.Size(call) > maxHeldBytes {
		return denied(nil, reason.LimitReached.Errorf("a call that needs approval may have %d KiB of parameters and object", maxHeldBytes>>10))
	}
	byState := map[approvalv1.State][]*approvalv1.RequestRecord{}
	for _, r := range candidates(h.view, e.Name, now) {
		state := stateAt(h.view, r, now)
		if state == vetoed && forbids(r, call) {
			return deniedByVeto(r, call)
		}
		if covers(r, h, e, call) {
			byState[state] = append(byState[state], r)
		}
	}
	spent, reverted := spend(h, byState[approved], call, now)
	if spent != nil {
		return verdict{outcome: decisionv1.Outcome_OUTCOME_PERMIT, why: permittedBy(spent), request: spent, changed: append(reverted, spent)}
	}
	byState[pending] = slices.Concat(reverted, byState[pending])
	result := withoutApproval(h, e, call, byState, now)
	result.changed = append(result.changed, reverted...)
	return result
}

// candidates returns the operation's requests: exact ones first, so that a pattern is not used up needlessly.
func candidates(v policy.View, operation string, now time.Time) []*approvalv1.RequestRecord {
	var exact, patterns []*approvalv1.RequestRecord
	for _, r := range policy.Requests.Having(v.Snapshot, operation) {
		switch {
		case isGone(v, r, now):
		case isExact(r):
			exact = append(exact, r)
		default:
			patterns = append(patterns, r)
		}
	}
	return append(exact, patterns...)
}

// spend uses the first of the approved requests whose votes still suffice, and returns those before it as pending.
func spend(h hold, requests []*approvalv1.RequestRecord, call *decisionv1.Call, now time.Time) (spent *approvalv1.RequestRecord, reverted []*approvalv1.RequestRecord) {
	for _, r := range requests {
		r = proto.CloneOf(r)
		if recount(h, r); r.GetState() == approved {
			by := call.GetSubject()
			r.State, r.Executor, r.ExecuteTime = executed, &approvalv1.UserRef{Id: by.GetUserId(), Username: by.GetUsername()}, timestamppb.New(now)
			return r, reverted
		}
		if len(reverted) < maxRecounts {
			reverted = append(reverted, r)
		}
	}
	return nil, reverted
}

func withoutApproval(h hold, e *catalog.Entry, call *decisionv1.Call, byState map[approvalv1.State][]*approvalv1.RequestRecord, now time.Time) verdict {
	own := func(r *approvalv1.RequestRecord) bool {
		return r.GetRequester().GetUserId() == call.GetSubject().GetUserId()
	}
	for _, r := range byState[pending] {
		if isExact(r) || own(r) {
			return held(r)
		}
	}
	if i := slices.IndexFunc(byState[vetoed], own); i >= 0 {
		return deniedByVeto(byState[vetoed][i], call)
	}
	if i := slices.IndexFunc(byState[expired], own); i >= 0 {
		r := byState[expired][i]
		return denied(r, reason.RequestExpired.Errorf("request %d has expired; delete it, then ask again", r.GetIndex()))
	}
	if !h.opensRequests() {
		return verdict{outcome: decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED, why: reason.RequestRequired.Errorf(
			"The operation requires approval. Ask for it with: %s", requestCommand(e, call))}
	}
	r := newRequest(h, call.GetSubject(), call.GetComment(), now)
	r.Digest, r.Parameters, r.Object = call.GetDigest(), call.GetParameters(), call.GetObject()
	r.EnforcementPoint, r.TrustScore = call.GetEnforcementPoint(), call.TrustScore
	if err := enqueue(h.view, r, now); err != nil {
		return denied(nil, err)
	}
	result := held(r)
	result.changed, result.opens = []*approvalv1.RequestRecord{r}, true
	return result
}

// held keeps to ONTAP's sentence, which existing tools look for.
func held(r *approvalv1.RequestRecord) verdict {
	return verdict{outcome: decisionv1.Outcome_OUTCOME_APPROVAL_REQUIRED, request: r, why: reason.ApprovalRequired.Errorf(
		"The security multi-admin-verify request (index %d) requires approval.", r.GetIndex())}
}

func denied(r *approvalv1.RequestRecord, why *reason.Error) verdict {
	return verdict{outcome: decisionv1.Outcome_OUTCOME_DENY, request: r, why: why}
}

func deniedByVeto(r *approvalv1.RequestRecord, call *decisionv1.Call) verdict {
	switch call.GetSubject().GetTenantId() {
	case policy.Cluster:
		return denied(r, reason.RequestVetoed.Errorf("request %d was vetoed by %s; delete it, then ask again", r.GetIndex(), r.GetVeto().GetVoter().GetUsername()))
	case r.GetRequester().GetTenantId():
		return denied(r, reason.RequestVetoed.Errorf("request %d was vetoed; delete it, then ask again", r.GetIndex()))
	default:
		return denied(nil, reason.RequestVetoed.Errorf("this call was vetoed; ask the cluster's approvers"))
	}
}

func permittedBy(r *approvalv1.RequestRecord) *reason.Error {
	if r.GetRequester().GetTenantId() != policy.Cluster {
		return reason.Approved.Errorf("Permitted by request %d.", r.GetIndex())
	}
	return reason.Approved.Errorf("Permitted by request %d, which %s approved.", r.GetIndex(), strings.Join(approverNames(r), " and "))
}

// requestCommand returns the command that opens a pattern request for the call, quoted for a shell.
func requestCommand(e *catalog.Entry, call *decisionv1.Call) string {
	command := fmt.Sprintf("security multi-admin-verify request create -operation %q", e.Name)
	terms := maps.Clone(call.GetParameters())
	maps.DeleteFunc(terms, func(name, _ string) bool {
		_, declared := e.Fields[name]
		return e.Secret(name) || len(e.Fields) > 0 && !declared
	})
	switch q := text.Escape(query.Format(terms)); {
	case q == "":
		return command
	case strings.ContainsAny(q, "\"\\$`!"):
		return command + " -query '" + strings.ReplaceAll(q, "'", `'\''`) + "'"
	default:
		return command + ` -query "` + q + `"`
	}
}
