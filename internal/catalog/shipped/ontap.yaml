# The commands that ONTAP 9.19.1 can protect, and a few that control planes ask about beside them.
# Those that Countersign has itself, such as "security login create", come from its own declarations.
name: ontap
permissions: [storage]
operations:
  - name: cluster date modify
  - name: cluster log-forwarding create
  - name: cluster log-forwarding delete
  - name: cluster log-forwarding modify
  - name: cluster peer delete
  - name: cluster time-service ntp key create
  - name: cluster time-service ntp key delete
  - name: cluster time-service ntp key modify
  - name: cluster time-service ntp server create
  - name: cluster time-service ntp server delete
  - name: cluster time-service ntp server modify
  - name: event config set-mail-server-password
  - name: job delete
    fields:
      id: {type: integer}
      vserver: {type: text, optional: true}
  - name: lun delete
    permissions: [storage]
    tenants: true
  - name: network port ifgrp create
  - name: network port ifgrp delete
  - name: placement rebalance performance config modify
  - name: qos adaptive-policy-group create
    permissions: [storage]
  - name: qos adaptive-policy-group delete
    permissions: [storage]
  - name: qos adaptive-policy-group modify
    permissions: [storage]
  - name: qos adaptive-policy-group rename
    permissions: [storage]
  - name: qos policy-group create
    permissions: [storage]
  - name: qos policy-group delete
    permissions: [storage]
  - name: qos policy-group modify
    permissions: [storage]
  - name: qos policy-group rename
    permissions: [storage]
  - name: qos settings cache modify
    permissions: [storage]
  - name: qos settings cluster-options modify
    permissions: [storage]
  - name: qos settings nested-qos-svm-vol
    permissions: [storage]
  - name: qos settings read-ahead create
    permissions: [storage]
  - name: qos settings read-ahead delete
    permissions: [storage]
  - name: qos settings read-ahead modify
    permissions: [storage]
  - name: qos settings throughput-floors-v2
    permissions: [storage]
  - name: qos workload delete
    permissions: [storage]
  - name: qos workload modify
    permissions: [storage]
  - name: security anti-ransomware volume attack clear-suspect
  - name: security anti-ransomware volume disable
  - name: security anti-ransomware volume event-log modify
  - name: security anti-ransomware volume pause
  - name: security anti-ransomware volume safe-extension-list add
  - name: security anti-ransomware volume safe-extension-list remove
  - name: security anti-ransomware vserver event-log modify
  - name: security ipsec config modify
  - name: security ipsec policy create
  - name: security ipsec policy delete
  - name: security ipsec policy modify
  - name: security key-manager external gcp disable
  - name: security key-manager onboard update-passphrase
  - name: security login publickey create
  - name: security login publickey delete
  - name: security login publickey modify
  - name: security saml-sp create
  - name: security saml-sp delete
  - name: security us-eo-cybersecurity modify
  - name: security webauthn credentials delete
  - name: set
    permissions: [storage]
    tenants: true
    fields:
      privilege: {type: enum, values: [admin, advanced, diagnostic], optional: true}
  - name: snaplock legal-hold end
    permissions: [storage]
    tenants: true
  - name: snapmirror policy create
    tenants: true
  - name: storage aggregate delete
    permissions: [storage]
  - name: storage aggregate offline
    permissions: [storage]
  - name: storage encryption disk destroy
  - name: storage encryption disk modify
  - name: storage encryption disk revert-to-original-state
  - name: storage encryption disk sanitize
  - name: system bridge run-cli
  - name: system controller flash-cache secure-erase run
  - name: system controller service-event delete
  - name: system health alert delete
  - name: system health alert modify
  - name: system health policy definition modify
  - name: system node autosupport modify
  - name: system node autosupport trigger modify
  - name: system node coredump delete
  - name: system node coredump delete-all
  - name: system node hardware nvram-encryption modify
  - name: system node run
  - name: system node systemshell
  - name: system script delete
  - name: system service-processor ssh add-allowed-addresses
  - name: system service-processor ssh remove-allowed-addresses
  - name: system smtape restore
  - name: system switch ethernet log disable-collection
  - name: system switch ethernet log modify
  - name: timezone
  - name: volume create
    permissions: [storage]
    tenants: true
    fields:
      vserver: {type: text}
      volume: {type: text}
      size: {type: size}
      aggregate: {type: text, optional: true}
      state: {type: enum, values: [online, restricted, offline], optional: true}
      policy: {type: text, optional: true}
      snapshot-policy: {type: text, optional: true}
      junction-path: {type: text, optional: true}
      security-style: {type: text, optional: true}
      space-guarantee: {type: text, optional: true}
      percent-snapshot-space: {type: integer, optional: true}
      qos-policy-group: {type: text, optional: true}
      comment: {type: text, optional: true}
      type: {type: text, optional: true}
      snaplock-type: {type: text, optional: true}
      encrypt: {type: boolean, optional: true}
  - name: volume delete
    permissions: [storage]
    tenants: true
    fields:
      vserver: {type: text}
      volume: {type: text}
      id: {type: text, optional: true}
      size: {type: size}
      force: {type: boolean, optional: true}
      foreground: {type: boolean, optional: true}
  - name: volume encryption conversion start
    permissions: [storage]
    tenants: true
  - name: volume encryption rekey start
    permissions: [storage]
    tenants: true
  - name: volume file privileged-delete
    permissions: [storage]
    tenants: true
  - name: volume file retention set
    permissions: [storage]
    tenants: true
  - name: volume flexcache delete
    permissions: [storage]
    tenants: true
  - name: volume modify
    permissions: [storage]
    tenants: true
    fields:
      vserver: {type: text}
      volume: {type: text}
      id: {type: text, optional: true}
      size: {type: size}
      aggregate: {type: text, optional: true}
      state: {type: enum, values: [online, restricted, offline], optional: true}
      policy: {type: text, optional: true}
      snapshot-policy: {type: text, optional: true}
      junction-path: {type: text, optional: true}
      security-style: {type: text, optional: true}
      space-guarantee: {type: text, optional: true}
      percent-snapshot-space: {type: integer, optional: true}
      qos-policy-group: {type: text, optional: true}
      comment: {type: text, optional: true}
  - name: volume recovery-queue modify
    permissions: [storage]
    tenants: true
  - name: volume recovery-queue purge
    permissions: [storage]
    tenants: true
  - name: volume recovery-queue purge-all
    permissions: [storage]
    tenants: true
  - name: volume rename
    permissions: [storage]
    tenants: true
    fields:
      vserver: {type: text}
      volume: {type: text}
      id: {type: text, optional: true}
      newname: {type: text}
  - name: volume show
    permissions: [storage]
    read_only: true
    tenants: true
  - name: volume snaplock modify
    permissions: [storage]
    tenants: true
  - name: volume snapshot autodelete modify
    permissions: [storage]
    tenants: true
  - name: volume snapshot create
    permissions: [storage]
    tenants: true
    fields:
      vserver: {type: text}
      volume: {type: text}
      snapshot: {type: text}
      comment: {type: text, optional: true}
      snapmirror-label: {type: text, optional: true}
      expiry-time: {type: time, optional: true}
  - name: volume snapshot delete
    permissions: [storage]
    tenants: true
    fields:
      vserver: {type: text}
      volume: {type: text}
      snapshot: {type: text}
      id: {type: text, optional: true}
      force: {type: boolean, optional: true}
      ignore-owners: {type: boolean, optional: true}
  - name: volume snapshot modify
    permissions: [storage]
    tenants: true
    fields:
      vserver: {type: text}
      volume: {type: text}
      snapshot: {type: text}
      id: {type: text, optional: true}
      comment: {type: text, optional: true}
      snapmirror-label: {type: text, optional: true}
      expiry-time: {type: time, optional: true}
  - name: volume snapshot policy add-schedule
    permissions: [storage]
    tenants: true
  - name: volume snapshot policy create
    permissions: [storage]
    tenants: true
  - name: volume snapshot policy delete
    permissions: [storage]
    tenants: true
  - name: volume snapshot policy modify
    permissions: [storage]
    tenants: true
  - name: volume snapshot policy modify-schedule
    permissions: [storage]
    tenants: true
  - name: volume snapshot policy remove-schedule
    permissions: [storage]
    tenants: true
  - name: volume snapshot rename
    permissions: [storage]
    tenants: true
    fields:
      vserver: {type: text}
      volume: {type: text}
      snapshot: {type: text}
      id: {type: text, optional: true}
      new-name: {type: text}
  - name: volume snapshot restore
    permissions: [storage]
    tenants: true
    fields:
      vserver: {type: text}
      volume: {type: text}
      snapshot: {type: text}
      id: {type: text, optional: true}
      force: {type: boolean, optional: true}
  - name: volume snapshot show
    permissions: [storage]
    read_only: true
    tenants: true
  - name: vserver active-directory create
    tenants: true
  - name: vserver audit create
    tenants: true
  - name: vserver audit delete
    tenants: true
  - name: vserver audit disable
    tenants: true
  - name: vserver audit modify
    tenants: true
  - name: vserver audit rotate-log
    tenants: true
  - name: vserver consistency-group create
    tenants: true
  - name: vserver consistency-group delete
    tenants: true
  - name: vserver consistency-group modify
    tenants: true
  - name: vserver consistency-group snapshot create
    tenants: true
  - name: vserver consistency-group snapshot delete
    tenants: true
  - name: vserver consistency-group snapshot rename
    tenants: true
  - name: vserver create
  - name: vserver delete
  - name: vserver modify
  - name: vserver object-store-server audit create
    tenants: true
  - name: vserver object-store-server audit delete
    tenants: true
  - name: vserver object-store-server audit disable
    tenants: true
  - name: vserver object-store-server audit modify
    tenants: true
  - name: vserver object-store-server audit rotate-log
    tenants: true
  - name: vserver object-store-server bucket cors-rule create
    tenants: true
  - name: vserver object-store-server bucket cors-rule delete
    tenants: true
  - name: vserver options
  - name: vserver peer delete
  - name: vserver security file-directory apply
    tenants: true
  - name: vserver security file-directory remove-slag
    tenants: true
  - name: vserver services nis-domain create
    tenants: true
  - name: vserver stop
  - name: vserver vscan disable
    tenants: true
  - name: vserver vscan on-access-policy create
    tenants: true
  - name: vserver vscan on-access-policy delete
    tenants: true
  - name: vserver vscan on-access-policy disable
    tenants: true
  - name: vserver vscan on-access-policy modify
    tenants: true
  - name: vserver vscan scanner-pool create
    tenants: true
  - name: vserver vscan scanner-pool delete
    tenants: true
  - name: vserver vscan scanner-pool modify
    tenants: true
