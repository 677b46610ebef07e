package console

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

func votesURL(back string) string { return votesPath + "?" + url.Values{"back": {back}}.Encode() }

// A voteKind is what one of the buttons beside a request does.
type voteKind struct{ method, past string }

func voteKinds() map[string]voteKind {
	return map[string]voteKind{
		"approve": {approvalv1.RequestService_ApproveRequest_FullMethodName, "approved"},
		"veto":    {approvalv1.RequestService_VetoRequest_FullMethodName, "vetoed"},
		"delete":  {approvalv1.RequestService_DeleteRequest_FullMethodName, "deleted"},
	}
}

func isVote(m api.Method) bool {
	for _, kind := range voteKinds() {
		if kind.method == m.Path {
			return true
		}
	}
	return false
}

// vote approves, vetoes or deletes the posted requests, one by one. A refusal of one does not stop the others.
func (v *visit) vote() error {
	kind, known := voteKinds()[v.posted.Get("vote")]
	indexes := v.posted["index"]
	if !known || len(indexes) == 0 || len(indexes) > pageSize {
		return reason.InvalidArgument.Errorf("select from 1 to %d requests, then approve, veto or delete them", pageSize)
	}
	// A challenge interrupts the loop, and its page posts the form again. So the form keeps the tally.
	for i, index := range indexes {
		v.posted["index"] = indexes[i:]
		_, err := v.call(v.methods[kind.method], map[string]string{"index": index, "comment": strings.TrimSpace(v.posted.Get("comment"))})
		switch {
		case interrupts(err):
			return err
		case err == nil:
			v.posted.Add("done", index)
		case v.back() == requestsPath+"/"+index:
			return v.renderRequest(index, err)
		default:
			v.posted.Add("refused", "Request "+index+": "+explain(err))
		}
	}
	v.reportVotes(kind.past, v.posted["done"], v.posted["refused"])
	return nil
}

func (v *visit) reportVotes(past string, done, refused []string) {
	notice, back := fmt.Sprintf("You %s %s.", past, count(len(done), "request")), v.back()
	if len(done) == 1 {
		index, _ := strconv.Atoi(done[0])
		notice = fmt.Sprintf("You %s request %d.", past, index)
	}
	if past == "deleted" && strings.HasPrefix(back, requestsPath+"/") {
		back = requestsPath
	}
	if len(refused) == 0 {
		v.redirect(back, notice)
		return
	}
	v.render(http.StatusConflict, "result", strings.TrimSuffix(notice, "."), result{Back: back, Warnings: refused})
}
