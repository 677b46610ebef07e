package approval

import (
	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// Disable switches multi-admin verification off and expires every open request,
// keeping the groups and rules. It asks no approver: it is for recovery on a
// host, which verifies the passphrase first, and audits it in the same transaction.
func Disable(tx *store.Tx) {
	settings := proto.CloneOf(policy.Of(tx).Approval())
	settings.Enabled = false
	settings.Generation++
	policy.ApprovalSettings.Put(tx, policy.Only, settings)
}

// ExpireOpenRequests is for a restore: an approval in the package may have been spent or vetoed since.
func ExpireOpenRequests(tx *store.Tx) {
	settings := proto.CloneOf(policy.Of(tx).Approval())
	settings.Generation++
	policy.ApprovalSettings.Put(tx, policy.Only, settings)
}
