package policy

import (
	"fmt"
	"iter"
)

// The names of the alerts. Monitoring rules depend on them.
const (
	AlertQuorumUnreachable = "approval quorum unreachable"
	AlertAuditBacklog      = "audit log not written out"
	AlertStoreFilling      = "store filling up"
	AlertPackageOutdated   = "recovery package outdated"
	AlertSyncFailure       = "identity federation synchronization failure"
	AlertSSOExpiry         = "single sign-on certificate expiring"
	AlertSSORefreshFailure = "single sign-on metadata refresh failure"
)

// An Alert is a condition that needs an administrator. It is computed from the
// state and never stored, so it ends with its cause, on every replica alike.
type Alert struct {
	Name string
	// Message says what is wrong and what to do. It is empty while the alert is not active.
	Message string
}

// Active reports whether the alert is raised.
func (a Alert) Active() bool { return a.Message != "" }

// Alerts yields every alert as it stands for a tenant, active or not, in the order of their names.
func (v View) Alerts(tenantID string) iter.Seq2[string, Alert] {
	return func(yield func(string, Alert) bool) {
		for _, a := range []Alert{
			{AlertQuorumUnreachable, v.quorumAlert(tenantID)},
			{AlertAuditBacklog, v.auditAlert(tenantID)},
			{AlertSyncFailure, v.syncAlert(tenantID)},
			{AlertPackageOutdated, v.packageAlert(tenantID)},
			{AlertSSOExpiry, v.ssoExpiryAlert(tenantID)},
			{AlertSSORefreshFailure, v.ssoRefreshAlert(tenantID)},
			{AlertStoreFilling, v.storeAlert(tenantID)},
		} {
			if !yield(a.Name, a) {
				return
			}
		}
	}
}

func (v View) quorumAlert(tenantID string) string {
	if tenantID != Cluster {
		return ""
	}
	shortfalls := v.Shortfalls()
	if len(shortfalls) == 0 {
		return ""
	}
	return fmt.Sprintf("%s. Restore the approvers, in the directory if they are federated", shortfalls[0])
}

// syncAlert leaves the cause out: it names hosts and DNs, and anyone who can sign in sees alerts.
func (v View) syncAlert(tenantID string) string {
	switch source := v.Source(tenantID); {
	case source == nil || !Syncs.Get(v.Snapshot, source.GetId()).GetFailing():
		return ""
	case source.GetId() != tenantID:
		return "federated users and groups may be out of date; tell the cluster's administrator"
	default:
		return "federated users and groups may be out of date; `security identity-source show` has the cause"
	}
}
