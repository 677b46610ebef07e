package gatekeeper

import (
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// nameTenant gives rules the one spelling of the tenant that a call acts in.
func (d *decision) nameTenant() {
	own := d.view.Tenant(d.user.GetTenantId())
	_, given := d.parameters[policy.TenantParameter]
	if own.GetId() == policy.Cluster {
		// The cluster's users name any vserver they like. An own operation that names none acts on the cluster.
		if !given && d.entry.Own.GetTenants() {
			d.object[policy.TenantParameter] = own.GetName()
		}
		return
	}
	if !given || d.view.Tenant(d.parameters[policy.TenantParameter]).GetId() == own.GetId() {
		d.parameters[policy.TenantParameter] = own.GetName()
	}
	if d.view.Tenant(d.object[policy.TenantParameter]).GetId() == own.GetId() {
		d.object[policy.TenantParameter] = own.GetName()
	}
}

// outsideTenant returns why a tenant's user may not make the call, or nil.
// The answer is the same whether or not another vserver exists.
func (d *decision) outsideTenant() *reason.Error {
	if d.user.GetTenantId() == policy.Cluster {
		return nil
	}
	tenant := d.view.Tenant(d.user.GetTenantId()).GetName()
	if !d.entry.Tenants {
		return reason.OutsideTenant.Errorf("%q is only for the cluster's administrators", d.entry.Name)
	}
	for _, arguments := range []map[string]string{d.parameters, d.object} {
		if named, given := arguments[policy.TenantParameter]; given && named != tenant {
			return reason.OutsideTenant.Errorf("a user of %s cannot act on the vserver %s", tenant, text.Excerpt(named))
		}
	}
	return nil
}
