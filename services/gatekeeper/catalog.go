package gatekeeper

import (
	"context"
	"slices"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

const maxCatalogs = 32

// ListOperations shows the catalog; to a tenant, only what is open to tenants.
func (s *Service) ListOperations(ctx context.Context, r *gatekeeperv1.ListOperationsRequest) (*gatekeeperv1.ListOperationsResponse, error) {
	call := guard.From(ctx)
	p, err := page.Of(r, call.View.CatalogFor(call.TenantID()).All(), (*catalog.Entry).Message)
	if err != nil {
		return nil, err
	}
	return &gatekeeperv1.ListOperationsResponse{Operations: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// ImportCatalog adds or replaces one control plane's operations. A catalog with none is removed.
func (s *Service) ImportCatalog(ctx context.Context, r *gatekeeperv1.ImportCatalogRequest) (*gatekeeperv1.ImportCatalogResponse, error) {
	record, err := catalog.Parse(r.GetYaml())
	if err != nil {
		return nil, reason.Invalid("file", "%v", err)
	}
	response := &gatekeeperv1.ImportCatalogResponse{Catalog: record.GetName(), Operations: int32(len(record.GetOperations()))}
	return response, guard.Commit(ctx, s.Store, func(tx *store.Tx, before policy.View) error {
		if len(record.GetOperations()) == 0 {
			policy.Catalogs.Delete(tx, record.GetName())
		} else {
			policy.Catalogs.Put(tx, record.GetName(), record)
		}
		after := policy.After(tx)
		response.Dropped = slices.DeleteFunc(slices.Clone(before.Catalog().Names()), func(name string) bool { return after.Catalog().Get(name) != nil })
		if err := fitsOthers(record, before, after); err != nil {
			return err
		}
		if len(record.GetOperations()) == 0 && policy.Catalogs.Get(before.Snapshot, record.GetName()) == nil {
			return reason.NotFound.Errorf("the file has no operations, and there is no catalog %s to remove", record.GetName())
		}
		return keepsRules(record.GetName(), before, after)
	})
}

// fitsOthers refuses a catalog that takes another's names, or needs a permission that none defines.
func fitsOthers(record *gatekeeperv1.CatalogRecord, before, after policy.View) error {
	for _, e := range catalog.Builtin().All() {
		if e.Source == record.GetName() {
			return reason.SystemDefined.Errorf("the catalog %s is built in; give yours another name", e.Source)
		}
	}
	if policy.Catalogs.Len(after.Snapshot) > maxCatalogs {
		return reason.LimitReached.Errorf("there may be %d imported catalogs; remove one by importing it with no operations", maxCatalogs)
	}
	known := after.Catalog().Permissions()
	for _, op := range record.GetOperations() {
		if e := catalog.Builtin().Get(op.GetName()); e != nil {
			return reason.SystemDefined.Errorf("%q is built in, and an import cannot alter it; give yours another name", e.Name)
		}
		if e := before.Catalog().Get(op.GetName()); e != nil && e.Source != record.GetName() {
			return reason.AlreadyExists.Errorf("%q belongs to the catalog %s; give yours another name", e.Name, e.Source)
		}
		for _, p := range op.GetPermissions() {
			if p != catalog.Any && !slices.Contains(known, p) {
				return reason.UnknownPermission.Errorf("%q needs %s, which is not in the file's list of permissions%s", op.GetName(), p, text.Suggest(p, known))
			}
		}
	}
	return nil
}

// keepsRules refuses an import that would leave a rule on one of the catalog's operations without effect.
func keepsRules(source string, before, after policy.View) error {
	for operation, query := range before.RuleQueries() {
		if old := before.Catalog().Get(operation); old == nil || old.Source != source {
			continue
		}
		e := after.Catalog().Get(operation)
		if e == nil || e.ReadOnly {
			return reason.InUse.Errorf("a rule covers %q, so it cannot be dropped or made read-only; delete the rule first", operation)
		}
		if _, err := page.Query("query", query, e.Fields); err != nil {
			return reason.InUse.Errorf("the rule for %q would no longer fit its fields (%v); change the rule first", operation, err)
		}
	}
	return nil
}
