package identity

import (
	"net"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

// newDirectory refuses, since this build has no LDAP protocol client. No source can be enabled without one.
func newDirectory(*identityv1.IdentitySource, *net.Dialer) (directory, error) {
	return nil, reason.NoIdentitySource.Errorf("this build has no LDAP client; use local users")
}
