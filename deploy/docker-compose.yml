# Three etcd members and two replicas of each service, for docker-compose 1.29 and Compose v2.
# Start it with `make up`, which builds the images and writes keys/. Settings go into .env, and
# other changes into docker-compose.override.yml. See docs/deployment.md.

x-container: &container
  user: ${COUNTERSIGN_UID:-65532}:65532
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 15s
  logging: {driver: json-file, options: {max-size: 20m, max-file: "5"}}

x-etcd: &etcd
  <<: *container
  image: countersign-etcd:${COUNTERSIGN_TAG:-local}
  healthcheck: {test: [CMD, /etcd, health], interval: 15s, timeout: 10s, retries: 2, start_period: 30s}

x-etcd-settings: &etcd-settings
  ETCD_DATA_DIR: /data/etcd
  ETCD_LISTEN_CLIENT_URLS: https://0.0.0.0:2379
  ETCD_LISTEN_CLIENT_HTTP_URLS: https://127.0.0.1:2381 # On one port with HTTP, gRPC is slower and watches can starve.
  ETCD_LISTEN_PEER_URLS: https://0.0.0.0:2380
  ETCD_INITIAL_CLUSTER: etcd1=https://etcd1:2380,etcd2=https://etcd2:2380,etcd3=https://etcd3:2380
  ETCD_CLIENT_CERT_AUTH: "true"
  ETCD_TRUSTED_CA_FILE: /keys/ca.pem
  ETCD_CERT_FILE: /keys/cert.pem
  ETCD_KEY_FILE: /keys/key.pem
  ETCD_PEER_CLIENT_CERT_AUTH: "true"
  ETCD_PEER_CERT_ALLOWED_CN: countersign-etcd-member
  ETCD_PEER_TRUSTED_CA_FILE: /keys/ca.pem
  ETCD_PEER_CERT_FILE: /keys/cert.pem
  ETCD_PEER_KEY_FILE: /keys/key.pem
  ETCD_AUTO_COMPACTION_MODE: periodic
  ETCD_AUTO_COMPACTION_RETENTION: 10m
  ETCD_QUOTA_BACKEND_BYTES: ${COUNTERSIGN_ETCD_QUOTA:-2147483648}
  ETCD_LOG_LEVEL: warn

x-service: &service
  <<: *container
  image: countersign:${COUNTERSIGN_TAG:-local}
  networks: [services, store1, store2, store3]
  healthcheck: {test: [CMD, /countersignd, health], interval: 15s, timeout: 10s, retries: 2, start_period: 30s}

# Each service reads those of these that it has a flag for.
x-settings: &settings
  COUNTERSIGN_DATA_DIR: /keys
  COUNTERSIGN_GRPC_ADDR: ":7443"
  COUNTERSIGN_HTTP_ADDR: ":8443"
  COUNTERSIGN_METRICS_ADDR: ":9443"
  COUNTERSIGN_AUDIT_DIR: /data
  COUNTERSIGN_IDENTITY_ADDR: identity1:7443,identity2:7443
  COUNTERSIGN_APPROVAL_ADDR: approval1:7443,approval2:7443
  COUNTERSIGN_TRUST_ADDR: trust1:7443,trust2:7443
  COUNTERSIGN_GATEKEEPER_ADDR: gatekeeper1:7443,gatekeeper2:7443
  COUNTERSIGN_ETCD_ENDPOINTS: https://etcd1:2379,https://etcd2:2379,https://etcd3:2379
  COUNTERSIGN_PUBLIC_URL: https://${COUNTERSIGN_HOST:-127.0.0.1}:${COUNTERSIGN_GATEWAY1_HTTP_PORT:-8443}
  COUNTERSIGN_CLUSTER_NAME: ${COUNTERSIGN_CLUSTER_NAME:-}
  COUNTERSIGN_ALLOW_OUTBOUND: ${COUNTERSIGN_ALLOW_OUTBOUND:-}
  COUNTERSIGN_LOG_FORMAT: ${COUNTERSIGN_LOG_FORMAT:-}
  COUNTERSIGN_LOG_LEVEL: ${COUNTERSIGN_LOG_LEVEL:-}
  COUNTERSIGN_OTLP_ENDPOINT: ${COUNTERSIGN_OTLP_ENDPOINT:-}

services:
  etcd1:
    <<: *etcd
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-etcd1
    environment:
      <<: *etcd-settings
      ETCD_NAME: etcd1
      ETCD_ADVERTISE_CLIENT_URLS: https://etcd1:2379
      ETCD_INITIAL_ADVERTISE_PEER_URLS: https://etcd1:2380
    networks: [peers, store1]
    volumes: ["./keys/etcd-members/etcd1:/keys:ro", "etcd1:/data"]

  etcd2:
    <<: *etcd
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-etcd2
    environment:
      <<: *etcd-settings
      ETCD_NAME: etcd2
      ETCD_ADVERTISE_CLIENT_URLS: https://etcd2:2379
      ETCD_INITIAL_ADVERTISE_PEER_URLS: https://etcd2:2380
    networks: [peers, store2]
    volumes: ["./keys/etcd-members/etcd2:/keys:ro", "etcd2:/data"]

  etcd3:
    <<: *etcd
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-etcd3
    environment:
      <<: *etcd-settings
      ETCD_NAME: etcd3
      ETCD_ADVERTISE_CLIENT_URLS: https://etcd3:2379
      ETCD_INITIAL_ADVERTISE_PEER_URLS: https://etcd3:2380
    networks: [peers, store3]
    volumes: ["./keys/etcd-members/etcd3:/keys:ro", "etcd3:/data"]

  identity1:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-identity1
    command: [identity]
    environment: *settings
    volumes: ["./keys/identity:/keys:ro"]

  identity2:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-identity2
    command: [identity]
    environment: *settings
    volumes: ["./keys/identity:/keys:ro"]

  approval1:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-approval1
    command: [approval]
    environment: *settings
    volumes: ["./keys/approval:/keys:ro"]

  approval2:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-approval2
    command: [approval]
    environment: *settings
    volumes: ["./keys/approval:/keys:ro"]

  trust1:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-trust1
    command: [trust]
    environment: *settings
    volumes: ["./keys/trust:/keys:ro"]

  trust2:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-trust2
    command: [trust]
    environment: *settings
    volumes: ["./keys/trust:/keys:ro"]

  gatekeeper1:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-gatekeeper1
    command: [gatekeeper]
    environment: *settings
    ports:
      - ${COUNTERSIGN_BIND:-127.0.0.1}:${COUNTERSIGN_GATEKEEPER1_GRPC_PORT:-7444}:7443
    volumes: ["./keys/gatekeeper:/keys:ro", "audit1:/data"]

  gatekeeper2:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-gatekeeper2
    command: [gatekeeper]
    environment: *settings
    ports:
      - ${COUNTERSIGN_BIND:-127.0.0.1}:${COUNTERSIGN_GATEKEEPER2_GRPC_PORT:-7454}:7443
    volumes: ["./keys/gatekeeper:/keys:ro", "audit2:/data"]

  gateway1:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-gateway1
    command: [gateway]
    environment:
      <<: *settings
      COUNTERSIGN_NODE_NAME: gateway1
    networks: [services]
    ports:
      - ${COUNTERSIGN_BIND:-127.0.0.1}:${COUNTERSIGN_GATEWAY1_GRPC_PORT:-7443}:7443
      - ${COUNTERSIGN_BIND:-127.0.0.1}:${COUNTERSIGN_GATEWAY1_HTTP_PORT:-8443}:8443
    volumes: ["./keys/gateway:/keys:ro"]

  gateway2:
    <<: *service
    container_name: ${COMPOSE_PROJECT_NAME:-countersign}-gateway2
    command: [gateway]
    environment:
      <<: *settings
      COUNTERSIGN_NODE_NAME: gateway2
      COUNTERSIGN_PUBLIC_URL: https://${COUNTERSIGN_HOST:-127.0.0.1}:${COUNTERSIGN_GATEWAY2_HTTP_PORT:-8453}
    networks: [services]
    ports:
      - ${COUNTERSIGN_BIND:-127.0.0.1}:${COUNTERSIGN_GATEWAY2_GRPC_PORT:-7453}:7443
      - ${COUNTERSIGN_BIND:-127.0.0.1}:${COUNTERSIGN_GATEWAY2_HTTP_PORT:-8453}:8443
    volumes: ["./keys/gateway:/keys:ro"]

networks:
  # The services, and their way out to directories, mail servers and webhooks.
  services: {}
  # The etcd members among themselves.
  peers: {internal: true}
  # One member each, with its clients, so that a member can lose its peers and keep its clients.
  # The gateways are on none of them.
  store1: {internal: true}
  store2: {internal: true}
  store3: {internal: true}

volumes:
  etcd1: {}
  etcd2: {}
  etcd3: {}
  audit1: {}
  audit2: {}
