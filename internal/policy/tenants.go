package policy

import (
	"maps"

	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

var tenantCatalog = store.DeriveFrom(Catalogs, func(s *store.Snapshot) *catalog.Catalog { return compiledCatalog(s).ForTenants() })

// CatalogFor returns the catalog as the users of a tenant, or of the cluster, may know it.
func (v View) CatalogFor(tenantID string) *catalog.Catalog {
	if tenantID == Cluster {
		return v.Catalog()
	}
	return tenantCatalog(v.Snapshot)
}

// protectsTenant reports whether q applies to a call once its vserver is read as
// a tenant's name, which ignores letter case and for which the account ID stands.
// The call keeps its own spelling, since a control plane may tell them apart.
func (v View) protectsTenant(q query.Query, e *catalog.Entry, call *decisionv1.Call) bool {
	parameters, inParameters := v.withTenantNames(call.GetParameters())
	object, inObject := v.withTenantNames(call.GetObject())
	if !inParameters && !inObject {
		return false
	}
	field, fields := e.Fields[TenantParameter], query.Schema{}
	field.Type = query.Name
	maps.Copy(fields, e.Fields)
	fields[TenantParameter] = field
	return q.Protects(fields, parameters, object)
}

// withTenantNames returns arguments with the stored name of each tenant that their vserver lists, and whether it lists any.
func (v View) withTenantNames(arguments map[string]string) (_ map[string]string, found bool) {
	names := text.SplitList(arguments[TenantParameter])
	for i, name := range names {
		if t := v.Tenant(name); t != nil && t.GetId() != Cluster {
			names[i], found = t.GetName(), true
		}
	}
	if found {
		arguments = maps.Clone(arguments)
		arguments[TenantParameter] = text.JoinList(names)
	}
	return arguments, found
}

// RuleFor returns the description of what holds a call, as a tenant's users may know it: a query can name other tenants.
func RuleFor(tenantID, rule string) string {
	if tenantID == Cluster || rule == "" {
		return rule
	}
	return "a rule of the cluster"
}

// RequestFor returns r as a tenant's users may know it: with the votes, but not who may cast them or did. r may be nil.
func RequestFor(tenantID string, r *approvalv1.Request) *approvalv1.Request {
	if tenantID == Cluster || r == nil {
		return r
	}
	r = proto.CloneOf(r)
	r.Rule, r.PotentialApprovers, r.Approvals, r.UserVetoed = RuleFor(tenantID, r.GetRule()), nil, nil, ""
	for _, vote := range r.GetVotes() {
		vote.Username = ""
	}
	return r
}

// EventFor returns e as a tenant's users may know it, or nil if it is not theirs. The cluster knows every event.
func EventFor(tenantID string, e *decisionv1.Event) *decisionv1.Event {
	switch tenantID {
	case Cluster:
		return e
	case e.GetTenantId():
		e = proto.CloneOf(e)
		e.Approvers = nil
		return e
	default:
		return nil
	}
}
