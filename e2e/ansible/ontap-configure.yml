- name: Configure multi-admin verification and enable it
  hosts: localhost
  module_defaults:
    netapp.ontap.na_ontap_restit:
      hostname: 127.0.0.1
      http_port: "{{ port }}"
      username: root
      password: "{{ passwords.root }}"
  tasks:
    - name: Create the approval group
      netapp.ontap.na_ontap_restit:
        api: security/multi-admin-verify/approval-groups
        method: POST
        body: {name: storage team, approvers: [bob, carol]}

    - name: Protect deleting volumes
      netapp.ontap.na_ontap_restit:
        api: security/multi-admin-verify/rules
        method: POST
        wait_for_completion: true
        body: {operation: volume delete, query: -vserver vs0, approval_groups: [{name: storage team}], approval_expiry: P1D}

    - name: Enable it
      netapp.ontap.na_ontap_restit:
        api: security/multi-admin-verify
        method: PATCH
        body: {enabled: true, approval_groups: [storage team]}
