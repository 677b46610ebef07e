# A catalog for a control plane in front of ZFS. docs/catalog.md describes the format.
name: zfs
permissions: [zfs_datasets, zfs_keys, zfs_pools]
operations:
  - name: zfs list
    permissions: [any]
    read_only: true
  - name: zfs create
    permissions: [zfs_datasets]
    fields:
      dataset: {type: text}
      quota: {type: size, optional: true}
  - name: zfs destroy
    permissions: [zfs_datasets]
    fields:
      dataset: {type: text}
      used: {type: size}
      recursive: {type: boolean, optional: true}
  - name: zfs rename
    permissions: [zfs_datasets]
    fields:
      dataset: {type: text}
      new-name: {type: text}
  - name: zfs rollback
    permissions: [zfs_datasets]
    fields:
      dataset: {type: text}
      snapshot: {type: text}
  - name: zfs change-key
    permissions: [zfs_datasets, zfs_keys]
    fields:
      dataset: {type: text}
      keyformat: {type: enum, values: [raw, hex, passphrase], optional: true}
      key: {type: text, secret: true}
  - name: zpool scrub
    permissions: [zfs_pools]
    fields:
      pool: {type: text}
  # It lists no permission, so it needs root_access.
  - name: zpool destroy
    fields:
      pool: {type: text}
