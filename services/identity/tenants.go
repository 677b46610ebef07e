package identity

import (
	"context"
	"crypto/rand"
	"math/big"
	"strings"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	maxTenants      = 10_000
	accountIDDigits = 20
)

// CreateTenant creates a tenant and its root. The account ID is new even if the
// name has been used before, so nothing of a deleted tenant passes to this one.
func (s *Service) CreateTenant(ctx context.Context, r *identityv1.CreateTenantRequest) (*identityv1.Tenant, error) {
	if err := checkNewTenant(guard.From(ctx).View, r.GetTenant().GetName()); err != nil {
		return nil, err
	}
	secret, err := s.newPassword(ctx, "root-password", r.GetRootPassword())
	if err != nil {
		return nil, err
	}
	id, err := newAccountID()
	if err != nil {
		return nil, err
	}
	t := &identityv1.TenantRecord{
		Id: id, Name: r.GetTenant().GetName(), UseOwnIdentitySource: r.GetTenant().GetUseOwnIdentitySource(), CreateTime: s.timestamp(),
	}
	return showTenant(t), s.commitTenant(ctx, t, func(tx *store.Tx) { createTenant(tx, t, secret) })
}

// GetTenant shows a tenant.
func (s *Service) GetTenant(ctx context.Context, r *identityv1.GetTenantRequest) (*identityv1.Tenant, error) {
	t, err := findTenant(guard.From(ctx).View, r.GetName())
	if err != nil {
		return nil, err
	}
	return showTenant(t), nil
}

// ListTenants shows the tenants in the order of their names.
func (s *Service) ListTenants(ctx context.Context, r *identityv1.ListTenantsRequest) (*identityv1.ListTenantsResponse, error) {
	tenants := page.Where(policy.Tenants.Scan(guard.From(ctx).View.Snapshot, ""), func(t *identityv1.TenantRecord) bool {
		return t.GetId() != policy.Cluster
	})
	p, err := page.Of(r, tenants, showTenant)
	if err != nil {
		return nil, err
	}
	return &identityv1.ListTenantsResponse{Tenants: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// UpdateTenant changes a tenant's choice of identity source. Its name stays, or a rule that selects by it could be shed.
func (s *Service) UpdateTenant(ctx context.Context, r *identityv1.UpdateTenantRequest) (*identityv1.Tenant, error) {
	old, err := findTenant(guard.From(ctx).View, r.GetTenant().GetName())
	if err != nil {
		return nil, err
	}
	t, wanted := proto.CloneOf(old), showTenant(old)
	api.Merge(wanted, r.GetTenant(), r.GetUpdateMask())
	t.UseOwnIdentitySource = wanted.GetUseOwnIdentitySource()
	return showTenant(t), s.commitTenant(ctx, t, func(tx *store.Tx) { policy.Tenants.Put(tx, t.GetId(), t) })
}

// DeleteTenant deletes a tenant in one write, after which none of its users is
// active. Their records are left for purgeTenants.
func (s *Service) DeleteTenant(ctx context.Context, r *identityv1.DeleteTenantRequest) (*emptypb.Empty, error) {
	t, err := findTenant(guard.From(ctx).View, r.GetName())
	if err != nil {
		return nil, err
	}
	return &emptypb.Empty{}, s.commitTenant(ctx, t, func(tx *store.Tx) { policy.Tenants.Delete(tx, t.GetId()) })
}

// commitTenant commits a change to t. The audit event has the account ID, since a name can be used again.
func (s *Service) commitTenant(ctx context.Context, t *identityv1.TenantRecord, change func(*store.Tx)) error {
	guard.From(ctx).Event.Message = "account " + t.GetId()
	return guard.Commit(ctx, s.store, func(tx *store.Tx, _ policy.View) error {
		change(tx)
		return nil
	})
}

// createTenant stores a tenant, or the cluster, together with its root.
func createTenant(tx *store.Tx, t *identityv1.TenantRecord, rootPassword *identityv1.PasswordRecord) {
	root := &identityv1.UserRecord{
		Id: uuid.NewString(), TenantId: t.GetId(), Username: rootName, Root: true, CreateTime: t.GetCreateTime(),
		HasPassword: true, PasswordSetByOther: t.GetId() != policy.Cluster,
	}
	policy.Tenants.Put(tx, t.GetId(), t)
	policy.Users.Put(tx, root.GetId(), root)
	passwords.Put(tx, root.GetId(), rootPassword)
}

// newAccountID returns 20 random digits. The first is not 0, so the ID survives being read as a number.
func newAccountID() (string, error) {
	least := new(big.Int).Exp(big.NewInt(10), big.NewInt(accountIDDigits-1), nil)
	n, err := rand.Int(rand.Reader, new(big.Int).Mul(least, big.NewInt(9)))
	if err != nil {
		return "", err
	}
	return n.Add(n, least).String(), nil
}

func checkNewTenant(v policy.View, name string) error {
	if err := checkTenantName("name", name); err != nil {
		return err
	}
	if other := v.Tenant(name); other != nil {
		return reason.AlreadyExists.Errorf("a tenant or the cluster has the name %q already; choose another", other.GetName())
	}
	if policy.Tenants.Len(v.Snapshot) > maxTenants { // One of the records is the cluster's.
		return reason.LimitReached.Errorf("there may be %d tenants; delete one first", maxTenants)
	}
	return nil
}

func checkTenantName(field, name string) error {
	if err := checkName(field, name); err != nil {
		return err
	}
	if strings.Trim(text.Fold(name), "0123456789") == "" {
		return reason.Invalid(field, "%s has only digits, as an account ID does; choose another name", text.Excerpt(name))
	}
	return nil
}

// findTenant never returns the cluster, or a permission to manage tenants would reach the cluster's root.
func findTenant(v policy.View, ref string) (*identityv1.TenantRecord, error) {
	switch t := v.Tenant(ref); {
	case t == nil:
		return nil, reason.NotFound.Errorf("there is no tenant %s; `tenant show` lists them", text.Excerpt(ref))
	case t.GetId() == policy.Cluster:
		return nil, reason.SystemDefined.Errorf("%s is the cluster, which is no tenant; `tenant show` lists the tenants", text.Excerpt(ref))
	default:
		return t, nil
	}
}

func showTenant(t *identityv1.TenantRecord) *identityv1.Tenant {
	return &identityv1.Tenant{
		Name: t.GetName(), AccountId: t.GetId(), UseOwnIdentitySource: t.GetUseOwnIdentitySource(), CreateTime: t.GetCreateTime(),
	}
}
