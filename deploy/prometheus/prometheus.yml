# Scrapes the compose deployment from inside its "services" network.
# Copy the installation's ca.pem beside this file.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# A job for each service, because each has its own name in its certificate.
# The rules expect job names that start with "countersign".
scrape_configs:
  - job_name: countersign-gateway
    scheme: https
    tls_config: {ca_file: ca.pem, server_name: gateway.countersign.internal}
    static_configs: [{targets: ["gateway1:9443", "gateway2:9443"]}]
  - job_name: countersign-gatekeeper
    scheme: https
    tls_config: {ca_file: ca.pem, server_name: gatekeeper.countersign.internal}
    static_configs: [{targets: ["gatekeeper1:9443", "gatekeeper2:9443"]}]
  - job_name: countersign-identity
    scheme: https
    tls_config: {ca_file: ca.pem, server_name: identity.countersign.internal}
    static_configs: [{targets: ["identity1:9443", "identity2:9443"]}]
  - job_name: countersign-approval
    scheme: https
    tls_config: {ca_file: ca.pem, server_name: approval.countersign.internal}
    static_configs: [{targets: ["approval1:9443", "approval2:9443"]}]
  - job_name: countersign-trust
    scheme: https
    tls_config: {ca_file: ca.pem, server_name: trust.countersign.internal}
    static_configs: [{targets: ["trust1:9443", "trust2:9443"]}]
