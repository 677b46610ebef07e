package approval_test

import (
	"testing"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

func TestOnlyAChangingOperationHasARuleAndOnlyOne(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	for rule, want := range map[*approvalv1.Rule]reason.Reason{
		{Operation: "Volume  Delete"}:                                    reason.AlreadyExists,
		{Operation: "volume explode"}:                                    reason.UnknownOperation,
		{Operation: "security login show"}:                               reason.NotProtectable,
		{Operation: "security multi-admin-verify request approve"}:       reason.NotProtectable,
		{Operation: "volume modify", Query: "-colour red"}:               reason.InvalidQuery,
		{Operation: "volume modify", ApprovalGroups: []string{"nobody"}}: reason.UnknownApprovalGroup,
	} {
		c.refused(c.createRule(rule), want)
	}
}

func TestRuleProtectsOnlyWhatMeetsItsQuery(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{Query: "-vserver vs0 -volume prod*"})
	c.held(c.alice.deletes("prod1"))
	c.unprotected(c.alice.deletes("test1"))
	c.unprotected(c.alice.Check(volumeDelete, "vserver", "vs1", "volume", "prod1"))
}

func TestEnablingCreatesDefaultRulesThatCanBeDeleted(t *testing.T) {
	c := enabledCluster(t, &approvalv1.Rule{})
	rules := approvalv1.NewRuleServiceClient(c.Root())
	list, err := rules.ListRules(t.Context(), &approvalv1.ListRulesRequest{PageSize: 1000})
	c.ok(err)
	queries := map[string]string{}
	for _, rule := range list.GetRules() {
		if !rule.GetSystemDefined() {
			queries[rule.GetOperation()] = rule.GetQuery()
		}
	}
	c.equal(queries, map[string]string{volumeDelete: "", "security login password": "", "security login unlock": "", "set": "-privilege diagnostic"})
	c.unprotected(c.alice.Check("set", "privilege", "advanced"))
	c.held(c.alice.Check("set", "privilege", "diagnostic"))

	remove := func(operation string) error {
		return c.configure(func(*harness.Actor) error {
			_, err := rules.DeleteRule(t.Context(), &approvalv1.DeleteRuleRequest{Operation: operation})
			return err
		})
	}
	c.ok(remove("set"))
	c.unprotected(c.alice.Check("set", "privilege", "diagnostic"))
	c.refused(remove("security multi-admin-verify modify"), reason.SystemDefined)
}

func TestRuleOnANameWarnsWhileRenamingIsUnprotected(t *testing.T) {
	c := disabledCluster(t, &approvalv1.Rule{})
	warnings := func(query string) int {
		rule, err := approvalv1.NewRuleServiceClient(c.Root()).UpdateRule(t.Context(),
			&approvalv1.UpdateRuleRequest{Rule: &approvalv1.Rule{Operation: volumeDelete, Query: query}})
		c.ok(err)
		return len(rule.GetWarnings())
	}
	c.equal(warnings("-vserver vs0"), 0)
	c.equal(warnings("-volume prod*"), 1)
	c.ok(c.createRule(&approvalv1.Rule{Operation: "volume rename"}))
	c.equal(warnings("-volume prod*"), 0)
}
