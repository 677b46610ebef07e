package console

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// finishField, in a form's address, is the index of the approved request that the form carries out.
const finishField = "finish"

// A requestView is a request as one user sees it.
type requestView struct {
	*approvalv1.Request
	URL, Age string
	Badge    cell
	// OtherTenant is the requester's tenant, unless it is the user's. A tenant names its users as it likes.
	OtherTenant string
	// Standing says where it stands; TimeLeft is empty once it has ended.
	Standing, TimeLeft         string
	Arguments, Target, Details []cell
	// Waiting are the approvers who have not voted.
	Waiting                        []string
	MayApprove, MayVeto, MayDelete bool
	// Finish is the form that carries it out. OneTap is set if that has nothing to ask.
	Finish string
	OneTap bool
	// Problem and Remark are those of a vote that was refused.
	Problem, Remark string
}

func requestPath(index int32) string { return fmt.Sprintf("%s/%d", requestsPath, index) }

func (v *visit) showRequest() error { return v.renderRequest(v.r.PathValue("index"), nil) }

func (v *visit) renderRequest(index string, problem error) error {
	view, err := v.viewRequest(index)
	if err != nil {
		return err
	}
	view.Problem, view.Remark = explain(problem), v.posted.Get("comment")
	view.Arguments, view.Target = argumentCells(view.GetParameters()), argumentCells(view.GetObject())
	view.Details = factsOf(pick(api.Visible(view.ProtoReflect().Descriptor()), []string{
		"coverage", "vserver", "enforcement-point", "users-permitted", "create-time", "approve-time", "execute-time",
	}), view.Request)
	v.render(statusOf(problem), "request", fmt.Sprintf("Request %d", view.GetIndex()), view)
	return nil
}

func (v *visit) viewRequest(index string) (*requestView, error) {
	n, err := strconv.ParseInt(index, 10, 32)
	if err != nil {
		return nil, reason.NotFound.Errorf("there is no request %s", text.Excerpt(index))
	}
	r, err := approvalv1.NewRequestServiceClient(v.conn).GetRequest(v.ctx, &approvalv1.GetRequestRequest{Index: int32(n)})
	if err != nil {
		return nil, err
	}
	return v.present(r), nil
}

// present works out what the user can do with a request.
func (v *visit) present(r *approvalv1.Request) *requestView {
	now := v.config.Now()
	view := &requestView{
		Request: r, URL: requestPath(r.GetIndex()), Age: roughly(now.Sub(r.GetCreateTime().AsTime())) + " ago",
		Badge: enumBadge("State", r.GetState()),
	}
	if r.GetTenant() != v.me.GetTenant() {
		view.OtherTenant = r.GetTenant()
	}
	writes := v.may(approvalv1.RequestService_ApproveRequest_FullMethodName, false)
	approver := writes && v.inCluster() && slices.Contains(r.GetPotentialApprovers(), v.username())
	view.MayDelete = approver || writes && v.isMine(r)
	switch r.GetState() {
	case approvalv1.State_STATE_PENDING:
		view.Waiting = slices.DeleteFunc(slices.Clone(r.GetPotentialApprovers()), func(name string) bool { return slices.Contains(r.GetApprovals(), name) })
		view.MayApprove, view.MayVeto = approver && slices.Contains(view.Waiting, v.username()), approver
		view.Standing = "Needs " + count(int(r.GetPendingApprovers()), "more approval")
		view.TimeLeft = roughly(r.GetApprovalExpireTime().AsTime().Sub(now)) + " left"
	case approvalv1.State_STATE_APPROVED:
		view.MayVeto, view.Standing = approver, "Approved, and not yet carried out"
		view.TimeLeft = roughly(r.GetExecutionExpireTime().AsTime().Sub(now)) + " left"
		v.offerFinish(view)
	case approvalv1.State_STATE_VETOED:
		view.Standing = "Vetoed by " + r.GetUserVetoed()
	case approvalv1.State_STATE_EXECUTED:
		view.Standing = "Carried out by " + r.GetUserExecuted()
	default:
		view.Standing = "Expired without being carried out"
	}
	return view
}

func (v *visit) isMine(r *approvalv1.Request) bool {
	return r.GetUserRequested() == v.username() && r.GetTenant() == v.me.GetTenant()
}

// offerFinish lets the requester carry out an approved change to Countersign itself.
func (v *visit) offerFinish(view *requestView) {
	if !v.isMine(view.Request) || view.GetEnforcementPoint() != "countersign" {
		return
	}
	for _, m := range v.config.Methods {
		if m.Operation.GetName() == view.GetOperation() && hasForm(m) && v.may(m.Path, true) {
			view.Finish = v.formURL(m.Path, view.URL, url.Values{finishField: {strconv.Itoa(int(view.GetIndex()))}})
			view.OneTap = !slices.ContainsFunc(m.Params, func(p api.Param) bool {
				return isWithheld(p, view.GetParameters()[p.Name]) || p.Options.GetProof() && p.Required
			})
		}
	}
}

// approvedValues returns the parameters of the request that a form finishes. It must be the user's own
// and approved, so that a link cannot make them open a request, or run one that somebody else wrote.
func (v *visit) approvedValues(m api.Method) (map[string]string, error) {
	view, err := v.viewRequest(v.query(finishField))
	if err != nil {
		return nil, err
	}
	if view.Finish == "" || view.GetOperation() != m.Operation.GetName() {
		return nil, reason.RequestNotPending.Errorf("request %d is not an approved request of yours for %q", view.GetIndex(), m.Operation.GetName())
	}
	return view.GetParameters(), nil
}

// isWithheld reports whether a request holds less of a parameter than is needed to make its call.
func isWithheld(p api.Param, shown string) bool {
	return p.Options.GetSecret() && shown != "" || p.Options.GetFromFile() && strings.HasPrefix(shown, api.AbridgedMark)
}

// argumentCells keeps the names that the control plane used, with the tenant first.
func argumentCells(arguments map[string]string) (cells []cell) {
	rank := func(name string) int { return slices.Index([]string{"vserver"}, name) }
	for _, name := range slices.SortedFunc(maps.Keys(arguments), func(a, b string) int { return cmp.Or(rank(b)-rank(a), strings.Compare(a, b)) }) {
		cells = append(cells, valueCell(name, arguments[name]))
	}
	return cells
}

// valueCell shows a value exactly. Only a file keeps its lines, so that blank ones cannot push the rest of a value out of sight.
func valueCell(name, value string) cell {
	switch {
	case value == "":
		return cell{Label: name, Text: "empty", Tone: "plain"}
	case (name == "file" || strings.HasSuffix(name, "-file")) && strings.Contains(value, "\n"):
		return cell{Label: name, Text: value, Block: true}
	default:
		return cell{Label: name, Text: text.Escape(value)}
	}
}
