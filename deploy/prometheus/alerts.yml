# Alert rules for one installation. docs/monitoring.md describes the metrics.
groups:
  - name: countersign
    rules:
      - alert: CountersignReplicaDown
        expr: up{job=~"countersign.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"
          description: "Start it again. Its log says why it stopped."

      - alert: CountersignServiceDown
        expr: max by (job) (up{job=~"countersign.*"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No replica of {{ $labels.job }} answers scrapes"
          description: "Every call that needs this service is refused. Start a replica."

      - alert: CountersignStoreUnreachable
        expr: countersign_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read the store"
          description: "It refuses every call. Check etcd's quorum and the network to it."

      - alert: CountersignRPCsFailing
        expr: |
          sum by (job, instance) (rate(countersign_rpcs_total{code=~"Unavailable|Internal|Unknown|DeadlineExceeded"}[5m]))
            / sum by (job, instance) (rate(countersign_rpcs_total[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of its calls"
          description: "Its log names the service or the part that does not answer."

      - alert: CountersignChecksSlow
        expr: |
          histogram_quantile(0.99, sum by (job, instance, le) (
            rate(countersign_rpc_duration_seconds_bucket{method="/countersign.gatekeeper.v1.GatekeeperService/Check"}[5m])
          )) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Checks on {{ $labels.instance }} are slow"
          description: "If countersign_barrier_wait_seconds is high too, look at etcd's disks and network."

      - alert: CountersignMirrorReloading
        expr: increase(countersign_mirror_reloads_total[10m]) > 5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps losing its watch on etcd"
          description: "Look for leader elections in etcd, or compaction that keeps too little history."

      - alert: CountersignStoreNearlyFull
        expr: max by (member) (countersign_etcd_size_bytes / countersign_etcd_quota_bytes) > 0.8
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "etcd member {{ $labels.member }} is at {{ $value | humanizePercentage }} of its quota"
          description: "Nothing can be changed or approved once it is full. Compact and defragment it, or raise the quota."

      - alert: CountersignAuditBacklog
        expr: max(countersign_audit_unsealed_events) > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} audit events wait to be sealed"
          description: "`countersign security audit log verify -status-only` has the cause."

      - alert: CountersignNotificationsStuck
        expr: max(countersign_outbox_notifications) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Notifications have been waiting for half an hour"
          description: "Approvers may not know of requests. The approval service's log names the destination that fails."

      - alert: CountersignSignInsRefused
        expr: sum(increase(countersign_sign_ins_total{result="refused"}[10m])) > 50
        labels: {severity: warning}
        annotations:
          summary: "Many sign-ins are being refused"
          description: "Someone may be guessing passwords. The audit log has the names and addresses."

      - alert: CountersignCertificateExpiring
        expr: countersign_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.certificate }} certificate of {{ $labels.instance }} ends within 14 days"
          description: "Renew it. Connections fail once it has ended."

      - alert: CountersignAlert
        expr: max by (alert) (countersign_alert_active) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Countersign reports: {{ $labels.alert }}"
          description: "`countersign security alert show` says what to do."
