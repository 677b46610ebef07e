package console

import (
	"cmp"
	"net/url"
	"strconv"
	"strings"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
)

const exportPath = "/audit/log/export"

type auditPage struct {
	Fields                       []field
	Events                       []event
	Problem, Export, Next, First string
}

// An event is a line of the log that opens to all of its fields.
type event struct {
	*decisionv1.Event
	Time, Badge cell
	Facts       []cell
}

func auditPages() []page {
	return []page{
		{path: "/audit/log", title: "Log", serve: (*visit).showAudit, panels: []panel{{read: gatekeeperv1.AuditService_ListEvents_FullMethodName}}},
		{path: "/audit/verification", title: "Verification", serve: (*visit).showVerification, panels: []panel{{read: gatekeeperv1.AuditService_VerifyEvents_FullMethodName}}},
	}
}

// auditSearch returns the parameters for the search in the address.
func (v *visit) auditSearch() map[string]string {
	terms := []string{searchFilter("operation", strings.TrimSpace(v.query("operation")))}
	for _, name := range []string{"username", "outcome"} {
		if value := strings.TrimSpace(v.query(name)); value != "" {
			terms = append(terms, "-"+name+" "+query.Quote(value))
		}
	}
	search := map[string]string{"filter": strings.TrimSpace(strings.Join(terms, " "))}
	if day := v.query("since"); day != "" {
		search["since"] = day + "T00:00:00Z"
	}
	if day := v.query("until"); day != "" {
		search["until"] = day + "T23:59:59.999999999Z"
	}
	return search
}

func (v *visit) showAudit(page) error {
	page := auditPage{Export: (&url.URL{Path: exportPath, RawQuery: v.r.URL.RawQuery}).String(), Fields: []field{
		{Kind: "text", Name: "username", Label: "User"},
		{Kind: "text", Name: "operation", Label: "Operation or query"},
		{Kind: "select", Name: "outcome", Label: "Outcome"},
		{Kind: "date", Name: "since", Label: "From (UTC)"},
		{Kind: "date", Name: "until", Label: "To (UTC)"},
	}}
	for i, f := range page.Fields {
		page.Fields[i].Value = v.query(f.Name)
	}
	for _, word := range []string{"permit", "deny", "challenge", "approval-required"} {
		page.Fields[2].Choices = append(page.Fields[2].Choices, choice{Value: word, Label: label(word)})
	}
	search := v.auditSearch()
	search["newest-first"], search["page-size"], search["page-token"] = "true", strconv.Itoa(pageSize), v.query("after")
	response, err := v.call(v.methods[gatekeeperv1.AuditService_ListEvents_FullMethodName], search)
	if interrupts(err) || reason.PermissionDenied.Is(err) {
		return err
	}
	listed, _ := response.(*gatekeeperv1.ListEventsResponse)
	for _, e := range listed.GetEvents() {
		page.Events = append(page.Events, eventOf(e))
	}
	if listed.GetNextPageToken() != "" {
		page.Next = v.withQuery("after", listed.GetNextPageToken())
	}
	if v.query("after") != "" {
		page.First = v.withQuery("after", "")
	}
	page.Problem = explain(err)
	v.render(statusOf(err), "audit", "Audit log", page)
	return nil
}

func eventOf(e *decisionv1.Event) event {
	return event{
		Event: e, Time: cell{Text: "at", Time: e.GetTime().AsTime()}, Facts: factsOf(api.Visible(e.ProtoReflect().Descriptor()), e),
		Badge: cmp.Or(enumBadge("", e.GetOutcome()), enumBadge("", e.GetResult()), enumBadge("", e.GetKind())),
	}
}

func (v *visit) exportAudit() error {
	m := v.methods[gatekeeperv1.AuditService_ExportEvents_FullMethodName]
	request, err := m.Build(v.auditSearch())
	if err != nil {
		return err
	}
	return v.download(v.conn, m, request)
}

// showVerification reads the whole chain only when asked to, since that takes a while.
func (v *visit) showVerification(p page) error {
	status, err := gatekeeperv1.NewAuditServiceClient(v.conn).VerifyEvents(v.ctx, &gatekeeperv1.VerifyEventsRequest{StatusOnly: v.query("verify") == ""})
	if err != nil {
		return err
	}
	chain := panelView{
		ID: "chain", Title: "The hash chain", Intro: "Each event is chained to the one before it, and checkpoints are signed.",
		Forms: []link{{Label: "Verify now", URL: p.path + "?verify=1", Style: "primary"}}, Problem: sentence(status.GetProblem()),
		Facts: factsOf(pick(api.Visible(status.ProtoReflect().Descriptor()), []string{
			"first-sequence", "head-sequence", "head-hash", "checkpoint-time", "unsealed-count", "file-sequence", "file-error", "syslog-sequence", "syslog-error",
		}), status),
	}
	if status.GetIntact() {
		chain.Success = "The stored events are intact."
	}
	settings, err := v.viewPanels([]panel{{
		title: "Settings", intro: "With the public key, anyone can verify an export offline.",
		read: gatekeeperv1.AuditService_GetAuditSettings_FullMethodName, forms: []string{gatekeeperv1.AuditService_UpdateAuditSettings_FullMethodName},
	}})
	if err != nil {
		return err
	}
	return v.renderPanels(p, append([]panelView{chain}, settings...))
}
