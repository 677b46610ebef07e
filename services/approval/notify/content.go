package notify

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	// An Event is short whatever the request holds, because many share a transaction.
	maxValueBytes = 256
	maxListBytes  = 2048

	announcement = "announcement"
)

// An Event is something that happened to a request.
type Event string

// The events that are told.
const (
	Created  Event = "created"
	Approved Event = "approved"
	Vetoed   Event = "vetoed"
	Executed Event = "executed"
	Expired  Event = "expired"
)

// describe words an event. Each value is escaped and follows a label, so none can pass for a line of ours.
func describe(event Event, r *approvalv1.Request) *approvalv1.NotificationRecord {
	var body strings.Builder
	line := func(label, value string) {
		if value != "" {
			fmt.Fprintf(&body, "%s: %s\n", label, cut(value, maxValueBytes))
		}
	}
	line("Request", fmt.Sprint(r.GetIndex()))
	line("Operation", r.GetOperation())
	body.WriteString(listParameters(r.GetParameters()))
	if !r.GetExact() {
		line("Query", r.GetQuery())
	}
	line("Covers", r.GetCoverage())
	line("Requested by", r.GetUserRequested())
	line("Vserver", r.GetTenant())
	line("Comment", r.GetComment())
	line("Approved by", text.JoinList(r.GetApprovals()))
	line("Vetoed by", r.GetUserVetoed())
	line("Executed by", r.GetUserExecuted())
	line("Approval expiry", formatTime(r.GetApprovalExpireTime()))
	line("Execution expiry", formatTime(r.GetExecutionExpireTime()))
	happened := cmp.Or(map[Event]string{Created: "needs approval", Expired: "has expired"}[event], "was "+string(event))
	return &approvalv1.NotificationRecord{
		Type: "request." + string(event), Body: body.String(),
		Subject:      fmt.Sprintf("Request %d %s: %s", r.GetIndex(), happened, cut(r.GetOperation(), maxValueBytes)),
		RequestIndex: r.GetIndex(), Operation: r.GetOperation(), UserRequested: r.GetUserRequested(),
	}
}

func listParameters(parameters map[string]string) string {
	var list strings.Builder
	for i, name := range slices.Sorted(maps.Keys(parameters)) {
		if list.Len() > maxListBytes {
			fmt.Fprintf(&list, "  [%d more parameters are left out; see the request]\n", len(parameters)-i)
			break
		}
		fmt.Fprintf(&list, "  -%s %s\n", cut(name, maxValueBytes), cut(parameters[name], maxValueBytes))
	}
	return list.String()
}

// cut escapes s, and says so if it has to shorten it.
func cut(s string, limit int) string {
	if s = text.Escape(s); len(s) <= limit {
		return s
	}
	return strings.ToValidUTF8(s[:limit], "") + "... [cut short]"
}

func formatTime(t *timestamppb.Timestamp) string {
	if t == nil {
		return ""
	}
	return t.AsTime().Format(time.RFC3339)
}

// link returns the address of the page of n's request, or "".
func (s *Service) link(n *approvalv1.NotificationRecord) string {
	if s.PublicURL == "" || n.GetRequestIndex() == 0 {
		return ""
	}
	return fmt.Sprintf("%s/requests/%d", strings.TrimRight(s.PublicURL, "/"), n.GetRequestIndex())
}

// chatText is n for a chat tool: a block of code in which nothing mentions, links or ends the block.
func chatText(n *approvalv1.NotificationRecord, link string) string {
	inert := strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "`", "'", "@", "(at)", "://", "[:]//", "](", "] (")
	return strings.TrimSpace("```\n" + inert.Replace(n.GetSubject()+"\n\n"+n.GetBody()) + "```\n" + link)
}
