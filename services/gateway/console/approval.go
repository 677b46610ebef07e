package console

import (
	"slices"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
)

const approvalPath = "/approval/settings"

func approvalPages() []page {
	return []page{
		{path: approvalPath, title: "Settings", serve: (*visit).showApproval, panels: []panel{{
			title: "Multi-admin verification", intro: "While it is on, a protected operation waits until other administrators agree.",
			read: approvalv1.SettingsService_GetSettings_FullMethodName, forms: []string{approvalv1.SettingsService_UpdateSettings_FullMethodName},
			fields: []string{"enabled", "approval-groups", "required-approvers", "approval-expiry", "execution-expiry"},
		}}},
		{path: "/approval/groups", title: "Approval groups", panels: []panel{{
			title: "Approval groups", intro: "Who may approve, and where they are told of a request.",
			read: approvalv1.ApprovalGroupService_ListApprovalGroups_FullMethodName, detail: "/approval/groups/entry",
			empty: "There are no approval groups. Create one with at least two administrators.",
			forms: []string{approvalv1.ApprovalGroupService_CreateApprovalGroup_FullMethodName},
			entryForms: []string{
				approvalv1.ApprovalGroupService_UpdateApprovalGroup_FullMethodName, approvalv1.ApprovalGroupService_DeleteApprovalGroup_FullMethodName,
			},
		}}},
		{path: "/approval/rules", title: "Rules", panels: []panel{{
			title: "Approval rules", intro: "The operations that need approval.",
			read: approvalv1.RuleService_ListRules_FullMethodName, search: "operation", detail: "/approval/rules/entry",
			filter: "-system-defined false", fields: []string{"operation", "query", "approval-groups", "required-approvers"},
			empty:      "No operation is protected. Create a rule for one that destroys data, such as volume delete.",
			forms:      []string{approvalv1.RuleService_CreateRule_FullMethodName},
			entryForms: []string{approvalv1.RuleService_UpdateRule_FullMethodName, approvalv1.RuleService_DeleteRule_FullMethodName},
		}}},
		{path: "/approval/guard-rails", title: "Guard rails", panels: []panel{{
			title: "Guard rails", intro: "While approval is on these need it too, so that nobody can go round a rule. They cannot be changed.",
			read: approvalv1.RuleService_ListRules_FullMethodName, search: "operation",
			filter: "-system-defined true", fields: []string{"operation", "condition"},
		}}},
		{path: "/approval/notifications", title: "Mail and webhooks", panels: []panel{{
			title: "Mail", intro: "Approvers get a link to each request at their approval group's addresses.",
			needs: "mail-server", empty: "No mail is sent. Edit the settings to name your mail server.",
			read:   approvalv1.NotificationService_GetMailSettings_FullMethodName,
			fields: []string{"mail-server", "mail-from", "mail-tls", "mail-username", "pending-count", "last-delivery-time", "last-error", "last-error-time"},
			forms:  []string{approvalv1.NotificationService_UpdateMailSettings_FullMethodName, approvalv1.NotificationService_SendTestMail_FullMethodName},
		}, {
			title: "Webhooks", read: approvalv1.NotificationService_ListWebhooks_FullMethodName,
			fields:     []string{"name", "url", "pending-count", "last-error"},
			empty:      "There are no webhooks. Create one to tell a chat or a pager of each request.",
			forms:      []string{approvalv1.NotificationService_CreateWebhook_FullMethodName},
			entryForms: []string{approvalv1.NotificationService_DeleteWebhook_FullMethodName},
		}}},
	}
}

// showApproval puts the guided set-up before the settings while approval is off.
func (v *visit) showApproval(p page) error {
	views, err := v.viewPanels(p.panels)
	if err != nil {
		return err
	}
	settings := peek[*approvalv1.Settings](v, approvalv1.SettingsService_GetSettings_FullMethodName)
	if settings != nil && !settings.GetEnabled() && v.may(approvalv1.SettingsService_UpdateSettings_FullMethodName, false) {
		views = slices.Insert(views, 0, panelView{
			ID: "guide", Title: "Approval is off", Intro: "Any administrator can still delete a volume alone. Switching it on takes a minute.",
			Forms: []link{{Label: "Set up approval", URL: setupPath, Style: "primary"}},
		})
	}
	return v.renderPanels(p, views)
}
