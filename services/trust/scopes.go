package trust

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// scopeOf returns the account ID of the scope that -vserver names, or without it of the caller's own.
func scopeOf(call *guard.Call, vserver string) (string, error) {
	scope := call.View.Tenant(cmp.Or(vserver, call.TenantID()))
	if scope == nil || !sees(call, scope) {
		return "", reason.NotFound.Errorf("there is no vserver %s", text.Excerpt(vserver))
	}
	return scope.GetId(), nil
}

// sees reports whether the scope is the caller's business: every scope is the cluster's.
func sees(call *guard.Call, scope *identityv1.TenantRecord) bool {
	return call.TenantID() == policy.Cluster || call.TenantID() == scope.GetId()
}

// inScopes yields what each scope that the caller sees has, by scope and then
// by name, with positions for paging. of returns a scope's items by their names.
func inScopes[T any](call *guard.Call, of func(v policy.View, tenantID string) map[string]T) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		for _, scope := range policy.Tenants.Scan(call.View.Snapshot, "") {
			if !sees(call, scope) {
				continue
			}
			items := of(call.View, scope.GetId())
			for _, name := range slices.Sorted(maps.Keys(items)) {
				if !yield(text.Fold(scope.GetName())+"\x00"+name, items[name]) {
					return
				}
			}
		}
	}
}

// listScopes returns the requested page of inScopes.
func listScopes[T proto.Message](ctx context.Context, r page.Request, of func(v policy.View, tenantID string) map[string]T) (*page.Page[T], error) {
	return page.Of(r, inScopes(guard.From(ctx), of), func(item T) T { return item })
}
