# Sets up the identity source, groups and a user with NetApp's modules. A second run changes nothing.
- name: Configure access through the StorageGRID dialect
  hosts: localhost
  vars:
    grid: &grid
      api_url: "{{ url }}"
      auth_token: "{{ token }}"
  tasks:
    - name: Look at the identity source
      netapp.storagegrid.na_sg_grid_info:
        <<: *grid
        gather_subset: [grid/identity-source]
      register: before
      changed_when: false

    - name: Read the directory
      netapp.storagegrid.na_sg_grid_identity_federation:
        <<: *grid
        ldap_service_type: OpenLDAP
        hostname: 127.0.0.1
        port: "{{ ldap_port }}"
        ca_cert: "{{ lookup('file', ldap_ca_file) }}"
        username: cn=reader,ou=services,dc=example,dc=test
        # The module reports a change whenever it is given a password.
        password: "{{ bind_password if before.sg_info['grid/identity-source'].data.disable else omit }}"
        base_group_dn: ou=groups,dc=example,dc=test
        base_user_dn: ou=people,dc=example,dc=test

    - name: Import the directory's administrators
      netapp.storagegrid.na_sg_grid_group:
        <<: *grid
        unique_name: federated-group/admins
        management_policy: {root_access: true}

    - name: Create a local group
      netapp.storagegrid.na_sg_grid_group:
        <<: *grid
        unique_name: group/monitors
        display_name: Monitors
        management_policy: {metrics_query: true, ilm: "{{ promoted }}"}

    - name: Create a local user
      netapp.storagegrid.na_sg_grid_user:
        <<: *grid
        unique_name: user/erin
        full_name: Erin Example
        member_of: [group/monitors]
        password: "{{ user_password }}"
