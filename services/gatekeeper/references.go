package gatekeeper

import (
	"slices"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/text"
)

// resolve replaces what an own operation's parameters name by its stored name,
// so that no other spelling slips past a rule. It notes the permanent IDs too,
// so that an approval does not pass to a new account with an old name.
func (d *decision) resolve() {
	for _, p := range d.entry.Params {
		d.fillIn(p)
		value, given := d.parameters[p.Name]
		switch kind := p.Options.GetRefersTo(); {
		case !given, kind == optionsv1.Reference_REFERENCE_UNSPECIFIED:
		case p.Options.GetKey() && d.createsAccount():
			// The name is a new one, although a federated user or group may answer to it.
		case kind == optionsv1.Reference_REFERENCE_SESSION:
			d.nameOwner(value)
		case p.Descriptor().IsList():
			names := text.SplitList(value)
			for i := range names {
				names[i], _ = d.reference(kind, names[i])
			}
			slices.Sort(names)
			d.parameters[p.Name] = text.JoinList(slices.Compact(names))
		default:
			var id string
			if d.parameters[p.Name], id = d.reference(kind, value); id != "" && p.Options.GetKey() {
				d.object[policy.ObjectID] = id
			}
		}
	}
	if d.entry.Name == policy.ModifySSO {
		d.object[policy.ObjectID] = d.view.SSORevision()
	}
	slices.Sort(d.references)
	d.references = slices.Compact(d.references)
}

func (d *decision) createsAccount() bool {
	rail := d.entry.Own.GetGuardRail()
	return rail == optionsv1.GuardRail_GUARD_RAIL_NEW_ACCOUNT || rail == optionsv1.GuardRail_GUARD_RAIL_NEW_GROUP
}

// fillIn names the caller's own account or tenant where leaving the parameter out means that.
func (d *decision) fillIn(p api.Param) {
	switch {
	case d.parameters[p.Name] != "", d.entry.ReadOnly:
	case p.Name == policy.UsernameParameter && d.entry.Own.GetSelfService():
		d.parameters[p.Name] = d.user.GetId()
	case p.Name == policy.TenantParameter && !p.Required:
		d.parameters[p.Name] = d.user.GetTenantId()
	}
}

// nameOwner makes the user of a session the account that the call acts on. Another
// tenant's session is nobody's, as an unknown one is, so neither passes for the caller's own.
func (d *decision) nameOwner(sessionID string) {
	d.parameters[policy.UsernameParameter] = ""
	owner := d.view.UserByID(policy.Sessions.Get(d.view.Snapshot, sessionID).GetUserId())
	if owner.GetTenantId() == d.user.GetTenantId() {
		d.parameters[policy.UsernameParameter] = d.view.UserName(owner)
	}
}

// scopeID returns the account ID of the tenant whose users and groups an own operation names.
// That is the caller's, unless one of the cluster's users gives -vserver; for an unknown one it is "".
func (d *decision) scopeID() string {
	takesScope := slices.ContainsFunc(d.entry.Params, func(p api.Param) bool {
		return p.Name == policy.TenantParameter && p.Options.GetRefersTo() == optionsv1.Reference_REFERENCE_TENANT
	})
	if takesScope && d.user.GetTenantId() == policy.Cluster {
		return d.view.Tenant(d.parameters[policy.TenantParameter]).GetId()
	}
	return d.user.GetTenantId()
}

// reference returns the stored name and ID of what written names, or written itself and no ID.
func (d *decision) reference(kind optionsv1.Reference, written string) (name, id string) {
	name, id = d.lookUpReference(kind, written)
	if name == "" {
		return written, ""
	}
	if id != "" {
		d.references = append(d.references, id)
	}
	return name, id
}

func (d *decision) lookUpReference(kind optionsv1.Reference, written string) (name, id string) {
	v, tenantID := d.view, d.user.GetTenantId()
	switch kind {
	case optionsv1.Reference_REFERENCE_USER:
		u := v.User(d.scopeID(), written)
		return v.UserName(u), u.GetId()
	case optionsv1.Reference_REFERENCE_GROUP:
		g := v.Group(d.scopeID(), written)
		return v.GroupName(g), g.GetId()
	case optionsv1.Reference_REFERENCE_OPERATION:
		return text.Words(written), ""
	case optionsv1.Reference_REFERENCE_TENANT:
		if t := v.Tenant(written); tenantID == policy.Cluster || t.GetId() == tenantID {
			return t.GetName(), t.GetId()
		}
	}
	if tenantID != policy.Cluster {
		return "", "" // The rest are the cluster's, and a tenant learns nothing of them.
	}
	switch kind {
	case optionsv1.Reference_REFERENCE_CLIENT:
		c := v.Client(written)
		return c.GetName(), c.GetId()
	case optionsv1.Reference_REFERENCE_APPROVAL_GROUP:
		return v.ApprovalGroup(written).GetName(), ""
	case optionsv1.Reference_REFERENCE_APPROVER:
		u, g := v.Approver(written)
		if g != nil {
			return v.ApproverGroupName(g), g.GetId()
		}
		return v.UserName(u), u.GetId()
	}
	return "", ""
}
