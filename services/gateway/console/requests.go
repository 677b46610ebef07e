package console

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	requestsPath = "/requests"
	votesPath    = "/votes"
)

type requestsPage struct {
	States, Forms                  []link
	State, Search, Problem, Action string
	Rows                           []*requestView
	Range, Newer, Older, Empty     string
	// Selectable is set if the user can do something with one of the rows, and Votable if that is to vote.
	Selectable, Votable bool
}

// requests returns those that meet a filter, newest first. The queue's limit keeps them few enough to sort here.
func (v *visit) requests(filter string) ([]*approvalv1.Request, error) {
	all := &approvalv1.ListRequestsResponse{}
	err := v.listAll(approvalv1.RequestService_ListRequests_FullMethodName, filter, all)
	slices.Reverse(all.GetRequests())
	return all.GetRequests(), err
}

func (v *visit) showRequests(page) error {
	page := requestsPage{
		State: cmp.Or(v.query("state"), "pending"), Search: strings.TrimSpace(v.query("q")),
		Forms:  v.formLinks([]string{approvalv1.RequestService_CreateRequest_FullMethodName}, false, nil, requestsPath),
		Action: votesURL(v.r.URL.RequestURI()),
	}
	for _, state := range []string{"pending", "approved", "vetoed", "expired", "executed", "all"} {
		page.States = append(page.States, menuLink(label(state), requestsPath+"?state="+state, state == page.State))
	}
	var filter string
	if page.State != "all" {
		filter = "-state " + page.State
	}
	words := strings.Fields(text.Fold(page.Search))
	if strings.HasPrefix(page.Search, "-") {
		filter, words = filter+" "+page.Search, nil
	}
	found, err := v.requests(filter)
	if interrupts(err) {
		return err
	}
	found = slices.DeleteFunc(found, func(r *approvalv1.Request) bool { return !mentions(r, words) })
	page.Problem = explain(err)
	v.fillRequests(&page, found)
	v.render(statusOf(err), "requests", "Requests", page)
	return nil
}

func (v *visit) fillRequests(page *requestsPage, found []*approvalv1.Request) {
	from, _ := strconv.Atoi(v.query("from"))
	from = max(0, min(from, (len(found)-1)/pageSize*pageSize))
	to := min(from+pageSize, len(found))
	for _, r := range found[from:to] {
		view := v.present(r)
		page.Rows = append(page.Rows, view)
		page.Selectable, page.Votable = page.Selectable || view.MayDelete, page.Votable || view.MayVeto
	}
	if len(found) > pageSize {
		page.Range = fmt.Sprintf("%d to %d of %d", from+1, to, len(found))
	}
	if from > 0 {
		page.Newer = v.withQuery("from", strconv.Itoa(max(0, from-pageSize)))
	}
	if to < len(found) {
		page.Older = v.withQuery("from", strconv.Itoa(to))
	}
	if page.Empty = "There are none. A request appears here when somebody runs a protected operation."; page.Search != "" {
		page.Empty = "Nothing matches. Search for a word, or with a query such as -user-requested root."
	}
}

// mentions reports whether a request has all of the folded words.
func mentions(r *approvalv1.Request, words []string) bool {
	all := text.Fold(fmt.Sprintln(r.GetIndex(), r.GetOperation(), r.GetQuery(), r.GetUserRequested(), r.GetComment()))
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(all, word) })
}
