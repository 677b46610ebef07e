package approval

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// defaultRules holds the query of each rule that enabling creates.
var defaultRules = map[string]string{
	"security login password": "",
	"security login unlock":   "",
	"set":                     "-privilege diagnostic",
}

// renames lists the operations that would get an object out from under a rule on its name.
var renames = []struct{ field, operation string }{
	{"volume", "volume rename"},
	{"snapshot", "volume snapshot rename"},
}

// CreateRule protects an operation.
func (s *Service) CreateRule(ctx context.Context, r *approvalv1.CreateRuleRequest) (*approvalv1.Rule, error) {
	return s.putRule(ctx, nil, func(v policy.View) (*approvalv1.Rule, error) {
		rule := proto.CloneOf(r.GetRule())
		rule.Operation, rule.CreateTime = text.Words(rule.GetOperation()), timestamppb.New(s.Now())
		if policy.ApprovalRules.Get(v.Snapshot, rule.GetOperation()) != nil {
			return nil, reason.AlreadyExists.Errorf("%q has a rule, and can have only one; modify it", rule.GetOperation())
		}
		return rule, nil
	})
}

// GetRule shows an operation's rule, or failing that its guard rail.
func (s *Service) GetRule(ctx context.Context, r *approvalv1.GetRuleRequest) (*approvalv1.Rule, error) {
	v := guard.From(ctx).View
	rule, err := findRule(v, r.GetOperation())
	if reason.SystemDefined.Is(err) {
		rule, err = guardRailRule(v.Catalog().Get(r.GetOperation())), nil
	}
	if err != nil {
		return nil, err
	}
	return showRule(v, rule), nil
}

// ListRules shows rules and guard rails.
func (s *Service) ListRules(ctx context.Context, r *approvalv1.ListRulesRequest) (*approvalv1.ListRulesResponse, error) {
	v := guard.From(ctx).View
	p, err := page.Of(r, rulesAndGuardRails(v), func(rule *approvalv1.Rule) *approvalv1.Rule { return showRule(v, rule) })
	if err != nil {
		return nil, err
	}
	return &approvalv1.ListRulesResponse{Rules: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateRule changes a rule.
func (s *Service) UpdateRule(ctx context.Context, r *approvalv1.UpdateRuleRequest) (*approvalv1.Rule, error) {
	return s.putRule(ctx, r.GetUpdateMask(), func(v policy.View) (*approvalv1.Rule, error) {
		rule, err := findRule(v, r.GetRule().GetOperation())
		if err != nil {
			return nil, err
		}
		rule = proto.CloneOf(rule)
		api.Merge(rule, r.GetRule(), r.GetUpdateMask())
		return rule, nil
	})
}

// DeleteRule deletes a rule.
func (s *Service) DeleteRule(ctx context.Context, r *approvalv1.DeleteRuleRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		rule, err := findRule(v, r.GetOperation())
		if err == nil {
			policy.ApprovalRules.Delete(tx, rule.GetOperation())
		}
		return err
	})
}

// putRule validates and stores the rule that build returns. changed is nil for a new one.
func (s *Service) putRule(ctx context.Context, changed *fieldmaskpb.FieldMask, build func(policy.View) (*approvalv1.Rule, error)) (shown *approvalv1.Rule, err error) {
	err = guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		rule, err := build(v)
		if err != nil {
			return err
		}
		entry, err := protectable(v.Catalog(), rule.GetOperation())
		if err != nil {
			return err
		}
		q, err := page.Query("query", rule.GetQuery(), entry.Fields)
		if err != nil {
			return err
		}
		if rule.ApprovalGroups, err = approvalGroupNames(v, rule.GetApprovalGroups()); err != nil {
			return err
		}
		policy.ApprovalRules.Put(tx, entry.Name, rule)
		shown = showRule(v, rule)
		shown.Warnings = renameWarnings(policy.After(tx), q)
		return checkQuorumAhead(v, v.RuleQuorum(rule), changed)
	})
	return shown, err
}

// protectable returns the entry of an operation that can have a rule.
func protectable(c *catalog.Catalog, operation string) (*catalog.Entry, error) {
	switch e := c.Get(operation); {
	case e == nil:
		return nil, c.Unknown(operation)
	case e.ReadOnly:
		return nil, reason.NotProtectable.Errorf("%q only reads, so it cannot need approval", e.Name)
	case e.Own.GetNoRules():
		return nil, reason.NotProtectable.Errorf("%q is part of getting an approval, so it cannot need one", e.Name)
	default:
		return e, nil
	}
}

func renameWarnings(v policy.View, q query.Query) (warnings []string) {
	for _, rename := range renames {
		if slices.Contains(q.Fields(), rename.field) && policy.ApprovalRules.Get(v.Snapshot, rename.operation) == nil {
			warnings = append(warnings, fmt.Sprintf("the rule selects by -%s, and %q is unprotected, so renaming gets round it; give that a rule too",
				rename.field, rename.operation))
		}
	}
	return warnings
}

func createDefaultRules(tx *store.Tx, v policy.View, now time.Time) {
	for operation, q := range defaultRules {
		if policy.ApprovalRules.Get(v.Snapshot, operation) == nil {
			policy.ApprovalRules.Put(tx, operation, &approvalv1.Rule{Operation: operation, Query: q, CreateTime: timestamppb.New(now)})
		}
	}
}

// findRule returns an operation's ordinary rule.
func findRule(v policy.View, operation string) (*approvalv1.Rule, error) {
	if rule := policy.ApprovalRules.Get(v.Snapshot, text.Words(operation)); rule != nil {
		return rule, nil
	}
	if e := v.Catalog().Get(operation); e != nil && e.HasGuardRail() {
		return nil, reason.SystemDefined.Errorf("%q has only a guard rail, which cannot be changed or deleted", e.Name)
	}
	return nil, reason.NotFound.Errorf("there is no rule for %s", text.Excerpt(operation))
}

// rulesAndGuardRails yields both in the order of their operations, an operation's rule first.
func rulesAndGuardRails(v policy.View) iter.Seq2[string, *approvalv1.Rule] {
	return func(yield func(string, *approvalv1.Rule) bool) {
		for name, e := range v.Catalog().All() {
			if rule := policy.ApprovalRules.Get(v.Snapshot, name); rule != nil && !yield(name, rule) {
				return
			}
			if e.HasGuardRail() && !yield(name+"\x00", guardRailRule(e)) {
				return
			}
		}
	}
}

func guardRailRule(e *catalog.Entry) *approvalv1.Rule {
	return &approvalv1.Rule{Operation: e.Name, SystemDefined: true, Condition: guardRails[e.Own.GetGuardRail()].condition}
}

func showRule(v policy.View, stored *approvalv1.Rule) *approvalv1.Rule {
	rule := proto.CloneOf(stored)
	rule.Tenant, rule.AutoRequestCreate = clusterName(v), cmp.Or(rule.AutoRequestCreate, proto.Bool(true))
	return rule
}
