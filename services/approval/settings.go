package approval

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// GetSettings shows the global settings, and warns of quorums that are out of reach.
func (s *Service) GetSettings(ctx context.Context, _ *approvalv1.GetSettingsRequest) (*approvalv1.Settings, error) {
	return showSettings(guard.From(ctx).View), nil
}

// UpdateSettings changes the global settings. Enabling creates the default rules; disabling expires what is open.
func (s *Service) UpdateSettings(ctx context.Context, r *approvalv1.UpdateSettingsRequest) (shown *approvalv1.Settings, err error) {
	err = guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		record, err := changedSettings(v, r.GetSettings(), r.GetUpdateMask())
		if err != nil {
			return err
		}
		policy.ApprovalSettings.Put(tx, policy.Only, record)
		enabling := record.GetEnabled() && !v.Approval().GetEnabled()
		if enabling {
			createDefaultRules(tx, v, s.Now())
		}
		after := policy.After(tx)
		if shown = showSettings(after); enabling {
			shown.Warnings = append(shown.Warnings, enablingWarnings(after)...)
		}
		return checkQuorumAhead(after, after.GlobalQuorum(catalog.RootAccess), r.GetUpdateMask())
	})
	return shown, err
}

func changedSettings(v policy.View, change *approvalv1.Settings, mask *fieldmaskpb.FieldMask) (*approvalv1.SettingsRecord, error) {
	settings, old, defaults := showSettings(v), v.Approval(), policy.DefaultApproval()
	api.Merge(settings, change, mask)
	groups, err := approvalGroupNames(v, settings.GetApprovalGroups())
	if err != nil {
		return nil, err
	}
	if settings.GetEnabled() && len(groups) == 0 {
		return nil, reason.NoApprovalGroups.Errorf("multi-admin verification needs an approval group; create one and name it in -approval-groups")
	}
	record := &approvalv1.SettingsRecord{
		Enabled: settings.GetEnabled(), ApprovalGroups: groups, Generation: old.GetGeneration(),
		RequiredApprovers: cmp.Or(settings.GetRequiredApprovers(), defaults.GetRequiredApprovers()),
		ApprovalExpiry:    cmp.Or(settings.GetApprovalExpiry(), defaults.GetApprovalExpiry()),
		ExecutionExpiry:   cmp.Or(settings.GetExecutionExpiry(), defaults.GetExecutionExpiry()),
	}
	if old.GetEnabled() && !record.GetEnabled() {
		record.Generation++
	}
	return record, nil
}

// checkQuorumAhead refuses a quorum that is out of reach as it is being set,
// although approval is still off. Once it is on, every commit checks them all.
func checkQuorumAhead(v policy.View, q policy.Quorum, changed *fieldmaskpb.FieldMask) error {
	setsQuorum := changed == nil || slices.Contains(changed.GetPaths(), "required_approvers") || slices.Contains(changed.GetPaths(), "approval_groups")
	if v.Approval().GetEnabled() || !setsQuorum || len(q.Groups) == 0 {
		return nil
	}
	if shortfall, short := v.Shortfall(q); short {
		return shortfall.Refusal()
	}
	return nil
}

// enablingWarnings names what could let someone act as an approver from the start.
func enablingWarnings(v policy.View) []string {
	var byPassword, byKey, warnings []string
	for _, u := range v.AllApprovers() {
		if u.GetPasswordSetByOther() {
			byPassword = append(byPassword, v.UserName(u))
		}
		if u.GetPublicKeyAddedByOther() {
			byKey = append(byKey, v.UserName(u))
		}
	}
	if len(byPassword) > 0 {
		warnings = append(warnings, fmt.Sprintf("these approvers still use a password that someone else set, who could vote as them: %s; "+
			"each should run \"security login password\"", strings.Join(byPassword, ", ")))
	}
	if len(byKey) > 0 {
		warnings = append(warnings, fmt.Sprintf("these approvers have an SSH key that someone else may have added, who could vote as them: %s; "+
			"each should check \"security login publickey show\"", strings.Join(byKey, ", ")))
	}
	if handedOut := v.Package().GetLastRevision(); handedOut > 0 {
		warnings = append(warnings, fmt.Sprintf("%d recovery package(s) have been handed out; with the passphrase, one yields the sealing key, "+
			"password hashes and second factors, so check who has them", handedOut))
	}
	return warnings
}

func showSettings(v policy.View) *approvalv1.Settings {
	record := v.Approval()
	settings := &approvalv1.Settings{
		Enabled: record.GetEnabled(), ApprovalGroups: record.GetApprovalGroups(), RequiredApprovers: proto.Int32(record.GetRequiredApprovers()),
		ApprovalExpiry: record.GetApprovalExpiry(), ExecutionExpiry: record.GetExecutionExpiry(), Tenant: clusterName(v),
	}
	for _, shortfall := range v.Shortfalls() {
		settings.Warnings = append(settings.Warnings, shortfall.String())
	}
	return settings
}

func clusterName(v policy.View) string { return v.Tenant(policy.Cluster).GetName() }
