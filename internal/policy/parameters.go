package policy

import "github.com/countersign-io/countersign/internal/catalog"

// Parameters that mean the same in every operation that has them.
const (
	// UsernameParameter names the account that an own operation acts on.
	UsernameParameter = "username"
	// TenantParameter names the tenant that an operation acts in.
	TenantParameter = catalog.TenantField
	// ObjectID is the field of a call's object that binds an approval to that very object.
	ObjectID = "id"
)
