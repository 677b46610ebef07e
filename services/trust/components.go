package trust

import (
	"cmp"
	"context"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/services/trust/provider"
)

const (
	// maxComponents bounds the requests that one check can cause. It counts the built-in ones.
	maxComponents   = 16
	defaultMaxScore = 20
)

var componentName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]*$`)

// CreateComponent adds a component that a provider scores.
func (s *Service) CreateComponent(ctx context.Context, r *trustv1.CreateComponentRequest) (shown *trustv1.Component, err error) {
	name := r.GetComponent().GetName()
	err = s.reconfigure(ctx, r.GetComponent().GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) (err error) {
		others := v.Components(tenantID)
		switch {
		case !componentName.MatchString(name):
			return reason.Invalid("component", "must start with a letter or digit, and may also have _, . and -")
		case slices.ContainsFunc(others, func(c *trustv1.ComponentRecord) bool { return strings.EqualFold(c.GetComponent().GetName(), name) }):
			return reason.AlreadyExists.Errorf("there is a component %s already; modify it, or choose another name", name)
		case len(others) >= maxComponents:
			return reason.LimitReached.Errorf("a scope can have %d components; delete one first", maxComponents)
		}
		shown, err = s.putComponent(tx, tenantID, proto.CloneOf(r.GetComponent()))
		return err
	})
	return shown, err
}

// ListComponents shows each scope's components, with their shares of the score.
func (s *Service) ListComponents(ctx context.Context, r *trustv1.ListComponentsRequest) (*trustv1.ListComponentsResponse, error) {
	p, err := listScopes(ctx, r, componentsOf)
	if err != nil {
		return nil, err
	}
	return &trustv1.ListComponentsResponse{Components: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateComponent changes a component. The stored key stays only while it goes
// to the same recipient: an administrator could otherwise have it sent to them.
func (s *Service) UpdateComponent(ctx context.Context, r *trustv1.UpdateComponentRequest) (shown *trustv1.Component, err error) {
	changed := r.GetUpdateMask().GetPaths()
	err = s.reconfigure(ctx, r.GetComponent().GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) error {
		record, err := findComponent(v, tenantID, r.GetComponent().GetName())
		if err != nil {
			return err
		}
		c := proto.CloneOf(record.GetComponent())
		api.Merge(c, r.GetComponent(), r.GetUpdateMask())
		if c.GetSystemDefined() && !slices.Equal(changed, []string{"weight"}) {
			return reason.SystemDefined.Errorf("%s is built in, so only its weight can change", c.GetName())
		}
		if len(record.GetSealedKey()) > 0 && !slices.Contains(changed, "secret_access_key") {
			if !provider.SameRecipient(record.GetComponent(), c) {
				return reason.Invalid("secret-access-key", "give it again when the provider's scheme, host, headers or CA change")
			}
			if c.SecretAccessKey, err = s.providerKey(tenantID, record); err != nil {
				return err
			}
		}
		shown, err = s.putComponent(tx, tenantID, c)
		return err
	})
	return shown, err
}

// DeleteComponent deletes a custom component.
func (s *Service) DeleteComponent(ctx context.Context, r *trustv1.DeleteComponentRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.reconfigure(ctx, r.GetTenant(), func(tx *store.Tx, v policy.View, tenantID string) error {
		record, err := findComponent(v, tenantID, r.GetName())
		if err != nil {
			return err
		}
		if record.GetComponent().GetSystemDefined() {
			return reason.SystemDefined.Errorf("%s is built in, and cannot be deleted; set its weight to 0 instead", r.GetName())
		}
		policy.TrustComponents.Delete(tx, policy.Scoped(tenantID, r.GetName()))
		return keepsWeight(policy.After(tx), tenantID)
	})
}

// putComponent fills in c's defaults, seals its key, and stores it.
func (s *Service) putComponent(tx *store.Tx, tenantID string, c *trustv1.Component) (*trustv1.Component, error) {
	key, record := c.GetSecretAccessKey(), &trustv1.ComponentRecord{Component: c}
	c.Tenant, c.SecretAccessKey, c.Weight = "", "", cmp.Or(c.Weight, proto.Int32(policy.DefaultWeight))
	if !c.GetSystemDefined() {
		c.MinScore, c.MaxScore = cmp.Or(c.MinScore, proto.Int32(0)), cmp.Or(c.MaxScore, proto.Int32(defaultMaxScore))
		c.ScoreType = cmp.Or(c.GetScoreType(), trustv1.ScoreType_SCORE_TYPE_TRUST_SCORE)
		if err := provider.Validate(c, key); err != nil {
			return nil, err
		}
	}
	if key != "" {
		record.SealedKey = s.Key.Seal(providerKeyLabel(tenantID, c.GetName()), []byte(key))
	}
	policy.TrustComponents.Put(tx, policy.Scoped(tenantID, c.GetName()), record)
	after := policy.After(tx)
	if err := keepsWeight(after, tenantID); err != nil {
		return nil, err
	}
	shown := componentsOf(after, tenantID)[c.GetName()]
	if strings.HasPrefix(text.Fold(c.GetProviderUri()), "http:") {
		shown.Warnings = []string{"the provider is asked without TLS, so whoever is on the path can read the key and forge scores; use https"}
	}
	return shown, nil
}

func keepsWeight(after policy.View, tenantID string) error {
	if totalWeight(after.Components(tenantID)) == 0 {
		return reason.Invalid("weight", "the sum of the weights must stay above 0; give another component a weight first")
	}
	return nil
}

func findComponent(v policy.View, tenantID, name string) (*trustv1.ComponentRecord, error) {
	var names []string
	for _, record := range v.Components(tenantID) {
		if record.GetComponent().GetName() == name {
			return record, nil
		}
		names = append(names, record.GetComponent().GetName())
	}
	return nil, reason.NotFound.Errorf("there is no component %s%s", text.Excerpt(name), text.Suggest(name, names))
}

func componentsOf(v policy.View, tenantID string) map[string]*trustv1.Component {
	records, shown := v.Components(tenantID), map[string]*trustv1.Component{}
	total := totalWeight(records)
	for _, record := range records {
		c := proto.CloneOf(record.GetComponent())
		c.Tenant, c.MaxPercentScoreWeight = v.Tenant(tenantID).GetName(), big.NewRat(100*int64(c.GetWeight()), total).FloatString(2)
		shown[c.GetName()] = c
	}
	return shown
}
