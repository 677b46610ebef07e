version: v2
managed:
  enabled: true
  disable:
    - path: google
    - path: buf
  override:
    - file_option: go_package_prefix
      value: github.com/countersign-io/countersign/gen
inputs:
  - directory: proto
plugins:
  - local: .tools/protoc-gen-go
    out: gen
    opt: paths=source_relative
  - local: .tools/protoc-gen-go-grpc
    out: gen
    opt:
      - paths=source_relative
      # A handler that is missing is a compile error.
      - require_unimplemented_servers=false
  - local: .tools/protoc-gen-openapiv2
    out: gen
    strategy: all
    opt:
      - allow_merge=true
      - merge_file_name=openapi
      - json_names_for_fields=false
      - include_package_in_tags=true
      - openapi_naming_strategy=fqn
      - openapi_configuration=proto/openapi.yaml
