package console

import (
	"slices"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
)

func trustPages() []page {
	return []page{
		{path: "/trust/settings", title: "Settings", serve: (*visit).showTrust, panels: []panel{{
			title: "Dynamic authorization", intro: "Start in visibility, which scores calls and stops none. Enforce once nobody would be locked out.",
			read: trustv1.SettingsService_ListSettings_FullMethodName, entryForms: []string{trustv1.SettingsService_UpdateSettings_FullMethodName},
		}, {
			title: "Who enforcing would stop", intro: "Each covered user's recorded calls, judged by the present boundaries.",
			read:  trustv1.ExecutedCommandService_ListForecasts_FullMethodName,
			empty: "Nobody is covered. The groups under Groups have no members.", entryForms: []string{trustv1.ScoreService_ResetUserScore_FullMethodName},
		}}},
		{path: "/trust/components", title: "Components", panels: []panel{{
			title: "Score components", intro: "What makes up a trust score, and each one's share of it.",
			read: trustv1.ComponentService_ListComponents_FullMethodName, detail: "/trust/components/entry",
			fields:     []string{"component", "vserver", "weight", "max-percent-score-weight"},
			forms:      []string{trustv1.ComponentService_CreateComponent_FullMethodName},
			entryForms: []string{trustv1.ComponentService_UpdateComponent_FullMethodName, trustv1.ComponentService_DeleteComponent_FullMethodName},
		}, {
			title: "Authentication history", intro: "The share of failed sign-ins and challenges that lowers a score, in percent. -1 days is all history.",
			read:       trustv1.HistoryPolicyService_ListHistoryPolicies_FullMethodName,
			entryForms: []string{trustv1.HistoryPolicyService_UpdateHistoryPolicy_FullMethodName},
		}}},
		{path: "/trust/rules", title: "Rules", panels: []panel{{
			title: "Trust rules", intro: "The operations that are scored.", empty: "No operation is scored. Create a rule.",
			read: trustv1.RuleService_ListRules_FullMethodName, search: "operation", detail: "/trust/rules/entry",
			fields:     []string{"operation", "query", "vserver", "system-defined"},
			forms:      []string{trustv1.RuleService_CreateRule_FullMethodName},
			entryForms: []string{trustv1.RuleService_UpdateRule_FullMethodName, trustv1.RuleService_DeleteRule_FullMethodName},
		}}},
		{path: "/trust/groups", title: "Groups", panels: []panel{{
			title: "Covered groups", intro: "The users whose calls are scored.", empty: "No group is listed, so everyone is covered. Add groups to cover only their members.",
			read: trustv1.GroupService_ListGroups_FullMethodName, forms: []string{trustv1.GroupService_CreateGroup_FullMethodName},
			entryForms: []string{trustv1.GroupService_UpdateGroup_FullMethodName, trustv1.GroupService_DeleteGroup_FullMethodName},
		}}},
		{path: "/trust/commands", title: "Executed commands", panels: []panel{{
			title: "Executed commands", intro: "The latest scored calls, and what came or would have come of them.",
			read: trustv1.ExecutedCommandService_ListExecutedCommands_FullMethodName, search: "username", latest: "date",
			empty: "No call has been scored. Set the state to visibility under Settings.",
		}}},
	}
}

// showTrust puts the chart between the settings and the forecast.
func (v *visit) showTrust(p page) error {
	views, err := v.viewPanels(p.panels)
	if err != nil {
		return err
	}
	c, err := v.chart()
	if (c != nil || err != nil) && len(views) > 0 {
		views = slices.Insert(views, 1, panelView{ID: "chart", Title: "Recent scores", Chart: c, Problem: explain(err)})
	}
	return v.renderPanels(p, views)
}
