package trust

import (
	"cmp"
	"context"
	"maps"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

// CreateRule restricts a command or a directory of commands.
func (s *Service) CreateRule(ctx context.Context, r *trustv1.CreateRuleRequest) (shown *trustv1.Rule, err error) {
	operation := text.Words(r.GetRule().GetOperation())
	err = s.reconfigure(ctx, r.GetRule().GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) (err error) {
		if query, predefined := predefinedQuery(operation); predefined && query == "" {
			return reason.AlreadyExists.Errorf("a predefined rule restricts every call of %q already", operation)
		}
		if policy.TrustRules.Get(v.Snapshot, policy.Scoped(tenantID, operation)) != nil {
			return reason.AlreadyExists.Errorf("%q has a rule, and can have only one; modify it", operation)
		}
		shown, err = putRule(tx, tenantID, &trustv1.Rule{Operation: operation, Query: r.GetRule().GetQuery()})
		return err
	})
	return shown, err
}

// ListRules shows each scope's rules, the predefined ones included.
func (s *Service) ListRules(ctx context.Context, r *trustv1.ListRulesRequest) (*trustv1.ListRulesResponse, error) {
	p, err := listScopes(ctx, r, func(v policy.View, tenantID string) map[string]*trustv1.Rule {
		rules := map[string]*trustv1.Rule{}
		for operation, query := range policy.PredefinedRules() {
			rules[operation+"\x00"] = showRule(v, tenantID, &trustv1.Rule{Operation: operation, Query: query, SystemDefined: true})
		}
		for _, rule := range policy.TrustRules.All(v.Snapshot, policy.Scoped(tenantID, "")) {
			rules[rule.GetOperation()] = showRule(v, tenantID, rule)
		}
		return rules
	})
	if err != nil {
		return nil, err
	}
	return &trustv1.ListRulesResponse{Rules: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateRule changes a rule's query.
func (s *Service) UpdateRule(ctx context.Context, r *trustv1.UpdateRuleRequest) (shown *trustv1.Rule, err error) {
	err = s.reconfigure(ctx, r.GetRule().GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) error {
		rule, err := findRule(v, tenantID, r.GetRule().GetOperation())
		if err != nil {
			return err
		}
		rule = proto.CloneOf(rule)
		api.Merge(rule, r.GetRule(), r.GetUpdateMask())
		shown, err = putRule(tx, tenantID, rule)
		return err
	})
	return shown, err
}

// DeleteRule deletes a rule.
func (s *Service) DeleteRule(ctx context.Context, r *trustv1.DeleteRuleRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.reconfigure(ctx, r.GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) error {
		rule, err := findRule(v, tenantID, r.GetOperation())
		if err == nil {
			policy.TrustRules.Delete(tx, policy.Scoped(tenantID, rule.GetOperation()))
		}
		return err
	})
}

func putRule(tx *store.Tx, tenantID string, rule *trustv1.Rule) (*trustv1.Rule, error) {
	v := policy.Of(tx)
	if err := checkRule(v, rule); err != nil {
		return nil, err
	}
	policy.TrustRules.Put(tx, policy.Scoped(tenantID, rule.GetOperation()), rule)
	return showRule(v, tenantID, rule), nil
}

// checkRule refuses a rule unless it covers a command that can be restricted, and whose fields its query fits.
func checkRule(v policy.View, rule *trustv1.Rule) error {
	var known bool
	var misfit error
	for e := range v.Beneath(rule.GetOperation()) {
		if known = true; policy.Restrictable(e) {
			_, err := page.Query("query", rule.GetQuery(), e.Fields)
			if err == nil {
				return nil
			}
			misfit = cmp.Or(misfit, err)
		}
	}
	switch {
	case !known:
		return v.Catalog().Unknown(rule.GetOperation())
	case misfit != nil:
		return misfit
	default:
		return reason.NotProtectable.Errorf("%q cannot be restricted: reads, vetoes and signing out never are", rule.GetOperation())
	}
}

// findRule returns a rule that an administrator made.
func findRule(v policy.View, tenantID, operation string) (*trustv1.Rule, error) {
	operation = text.Words(operation)
	if rule := policy.TrustRules.Get(v.Snapshot, policy.Scoped(tenantID, operation)); rule != nil {
		return rule, nil
	}
	if _, predefined := predefinedQuery(operation); predefined {
		return nil, reason.SystemDefined.Errorf("the rule for %q is predefined, and cannot be changed or deleted", operation)
	}
	return nil, reason.NotFound.Errorf("there is no rule for %s", text.Excerpt(operation))
}

func predefinedQuery(operation string) (query string, predefined bool) {
	query, predefined = maps.Collect(policy.PredefinedRules())[operation]
	return query, predefined
}

func showRule(v policy.View, tenantID string, stored *trustv1.Rule) *trustv1.Rule {
	rule := proto.CloneOf(stored)
	rule.Tenant = v.Tenant(tenantID).GetName()
	return rule
}
