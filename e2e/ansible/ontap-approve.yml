- name: Have a change held, approved and made
  hosts: localhost
  module_defaults:
    netapp.ontap.na_ontap_restit: &as_root
      hostname: 127.0.0.1
      http_port: "{{ port }}"
      username: root
      password: "{{ passwords.root }}"
    netapp.ontap.na_ontap_rest_info: *as_root
  tasks:
    - name: Ask to widen the rule
      netapp.ontap.na_ontap_restit: &widen
        api: security/multi-admin-verify/rules
        method: PATCH
        query: {operation: volume delete}
        body: {query: -vserver vs0|vs1}
      register: held
      failed_when: >-
        held.error_code != '262325' or
        held.error_message != 'The security multi-admin-verify request (index 1) requires approval.'

    - name: Approve as a second administrator
      netapp.ontap.na_ontap_restit:
        username: bob
        password: "{{ passwords.bob }}"
        api: security/multi-admin-verify/requests/1
        method: PATCH
        body: {state: approved}

    - name: Widen the rule
      netapp.ontap.na_ontap_restit: *widen

    - name: Ask to delete a volume
      netapp.ontap.na_ontap_restit:
        api: security/multi-admin-verify/requests
        method: POST
        body: {operation: volume delete, query: -vserver vs0 -volume old}

    - name: List the requests, one to a page
      netapp.ontap.na_ontap_rest_info:
        gather_subset: [security/multi-admin-verify, security/multi-admin-verify/requests]
        fields: ["*"]
        max_records: 1
        use_python_keys: true
      register: asked

    - name: List the rules, two to a page
      netapp.ontap.na_ontap_rest_info:
        gather_subset: [security/multi-admin-verify/rules]
        parameters: {system_defined: false}
        max_records: 2
        use_python_keys: true
      register: protected

    - name: Check the lists
      vars:
        requests: "{{ asked.ontap_info.security_multi_admin_verify_requests.records }}"
        rules: "{{ protected.ontap_info.security_multi_admin_verify_rules.records }}"
      ansible.builtin.assert:
        that:
          - asked.ontap_info.security_multi_admin_verify.enabled
          - requests | map(attribute='state') | list == ['executed', 'pending']
          - requests[0].approved_users == ['bob']
          - rules | map(attribute='operation') | list == ['security login password', 'security login unlock', 'set', 'volume delete']
          - rules[3].query == '-vserver vs0|vs1' and rules[3].approval_expiry == 'P1D'
