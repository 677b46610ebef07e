version: "2"
run:
  build-tags: [e2e]
  timeout: 15m
linters:
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gochecknoinits
    - gocritic
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      rules:
        client-imports-no-server-code:
          files: ["**/client/**", "**/internal/replicas/**", "**/internal/pemfile/**", "**/internal/text/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/countersign-io/countersign/internal/replicas
            - github.com/countersign-io/countersign/internal/pemfile
            - github.com/countersign-io/countersign/internal/text
          deny:
            - pkg: github.com/countersign-io/countersign/services
            - pkg: github.com/countersign-io/countersign/internal
            - pkg: go.etcd.io
        identity-imports-no-other-service:
          files: ["**/services/identity/**"]
          list-mode: lax
          allow: [github.com/countersign-io/countersign/services/identity]
          deny: [{pkg: github.com/countersign-io/countersign/services}]
        approval-imports-no-other-service:
          files: ["**/services/approval/**"]
          list-mode: lax
          allow: [github.com/countersign-io/countersign/services/approval]
          deny: [{pkg: github.com/countersign-io/countersign/services}]
        trust-imports-no-other-service:
          files: ["**/services/trust/**"]
          list-mode: lax
          allow: [github.com/countersign-io/countersign/services/trust]
          deny: [{pkg: github.com/countersign-io/countersign/services}]
        gatekeeper-imports-no-other-service:
          files: ["**/services/gatekeeper/**"]
          list-mode: lax
          allow: [github.com/countersign-io/countersign/services/gatekeeper]
          deny: [{pkg: github.com/countersign-io/countersign/services}]
        gateway-imports-no-other-service:
          files: ["**/services/gateway/**"]
          list-mode: lax
          allow: [github.com/countersign-io/countersign/services/gateway]
          deny: [{pkg: github.com/countersign-io/countersign/services}]
  exclusions:
    presets:
      - std-error-handling
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes: [github.com/countersign-io/countersign]
