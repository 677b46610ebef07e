package policy

import (
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/store"
)

// AuditHealth holds, under Only, what the elected gatekeeper has found wrong with the audit log.
var AuditHealth = store.NewMirrored[*gatekeeperv1.AuditHealthRecord]("gatekeeper", "audit-health", nil)

// auditAlert leaves the cause out: it names hosts and paths, and anyone who can sign in sees alerts.
func (v View) auditAlert(tenantID string) string {
	const advice = ", so the store keeps them all and will fill; see `security audit log verify -status-only`"
	switch health := AuditHealth.Get(v.Snapshot, Only); {
	case tenantID != Cluster:
		return ""
	case health.GetSealingStalled():
		return "audit events are not being sealed, so the store will fill; the gatekeeper's log has the cause"
	case health.GetFilesFailing():
		return "audit events cannot be written to files" + advice
	case health.GetSyslogFailing():
		return "audit events cannot be sent to the syslog server" + advice
	case health.GetBacklogLarge():
		return "audit events arrive faster than they are written out" + advice
	default:
		return ""
	}
}

func (v View) storeAlert(tenantID string) string {
	if tenantID != Cluster || !AuditHealth.Get(v.Snapshot, Only).GetStoreHalfFull() {
		return ""
	}
	return "etcd has used more than half of its quota, and nothing can be changed or approved once it is full; " +
		"see that it compacts, raise its quota, or keep fewer audit events"
}
