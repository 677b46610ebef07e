package console

import (
	"strconv"
	"strings"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	setupPath  = approvalPath + "/setup"
	setupGroup = "approvers"
)

// A setup is the guided way to switch approval on.
type setup struct {
	Problem string
	// Fields is empty until there are two administrators, and Forms lead to making them.
	Fields         []field
	Forms          []link
	Administrators []string
}

// destructive are the operations that the set-up offers to protect.
func destructive() []string {
	return []string{"volume delete", "volume snapshot delete", "volume snapshot policy delete", "lun delete", "vserver delete", "storage aggregate delete"}
}

func (v *visit) serveSetup() error {
	if !v.may(approvalv1.SettingsService_UpdateSettings_FullMethodName, false) {
		return reason.PermissionDenied.Errorf("setting up approval takes root_access; ask an administrator")
	}
	if peek[*approvalv1.Settings](v, approvalv1.SettingsService_GetSettings_FullMethodName).GetEnabled() {
		v.redirect(approvalPath, "Approval is on already.")
		return nil
	}
	var problem error
	if v.posted != nil {
		if problem = v.switchOn(); interrupts(problem) {
			return problem
		} else if problem == nil {
			v.redirect("/approval/rules", "Approval is on. From now on, a change to it needs approval too.")
			return nil
		}
	}
	page := setup{
		Problem:        explain(problem),
		Administrators: v.names(identityv1.UserService_ListUsers_FullMethodName, "-permissions "+catalog.RootAccess+" -read-only false -deny-access false", ""),
		Forms:          v.formLinks([]string{identityv1.GroupService_CreateGroup_FullMethodName, identityv1.UserService_CreateUser_FullMethodName}, false, nil, setupPath),
	}
	if len(page.Administrators) > 1 {
		page.Fields = v.setupFields(page.Administrators)
	}
	v.render(statusOf(problem), "setup", "Set up approval", page)
	return nil
}

func (v *visit) setupFields(administrators []string) []field {
	approvers, operations, required := administrators, destructive(), "1"
	if v.posted != nil {
		approvers, operations, required = v.postedList("approvers"), v.postedList("operations"), v.posted.Get("required-approvers")
	} else if len(administrators) > maxBoxes {
		approvers = nil
	}
	return []field{
		{Kind: "boxes", Name: "approvers", Label: "Who may approve", Help: "Nobody approves their own request.", Choices: choicesOf(administrators, approvers)},
		{
			Kind: "text", Name: "required-approvers", Label: "How many must agree", Value: required, Required: true,
			Help: "Fewer than there are approvers, so that each of them can ask too.",
		},
		{Kind: "text", Name: "email", Label: "Where to mail requests", Value: v.posted.Get("email"), Help: "Addresses, with commas between them."},
		{Kind: "boxes", Name: "operations", Label: "What to protect", Help: "You can add other operations later.", Choices: choicesOf(destructive(), operations)},
	}
}

func (v *visit) postedList(name string) []string {
	return text.SplitList(strings.Join(v.posted[name], ","))
}

// switchOn enables approval last, since every step after that would be held. It can be run again after a failure.
func (v *visit) switchOn() error {
	approvers := v.postedList("approvers")
	if required, err := strconv.Atoi(strings.TrimSpace(v.posted.Get("required-approvers"))); err != nil || required < 1 || required >= len(approvers) {
		return reason.InvalidArgument.Errorf("choose more approvers than must agree, and let at least one agree")
	}
	group := map[string]string{"name": setupGroup, "approvers": text.JoinList(approvers), "email": v.posted.Get("email")}
	_, err := v.call(v.methods[approvalv1.ApprovalGroupService_CreateApprovalGroup_FullMethodName], group)
	if reason.AlreadyExists.Is(err) {
		_, err = v.call(v.methods[approvalv1.ApprovalGroupService_UpdateApprovalGroup_FullMethodName], group)
	}
	if err != nil {
		return err
	}
	for _, operation := range v.postedList("operations") {
		_, err := v.call(v.methods[approvalv1.RuleService_CreateRule_FullMethodName], map[string]string{"operation": operation})
		if err != nil && !reason.AlreadyExists.Is(err) {
			return err
		}
	}
	_, err = v.call(v.methods[approvalv1.SettingsService_UpdateSettings_FullMethodName], map[string]string{
		"enabled": "true", "approval-groups": setupGroup, "required-approvers": v.posted.Get("required-approvers"),
	})
	return err
}
