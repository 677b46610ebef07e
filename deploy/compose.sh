#!/usr/bin/env bash
# Runs the deployment in docker-compose.yml. See docs/deployment.md.
set -euo pipefail

usage() {
  cat <<'END'
Usage: deploy/compose.sh COMMAND

  build DIR        build the images from the static countersignd and etcd in DIR
  up               start everything; if it is running, replace what has changed, one container at a time
  restart          restart every container, one at a time
  renew            issue new certificates, which count without a restart
  audit DIR        copy each gatekeeper's audit files into DIR
  await [NAME...]  wait until the containers are healthy

Any other command, such as ps, logs or down, goes to Compose.
END
}

# In the order of an upgrade: each comes after what it stores its state in or forwards calls to.
members=(etcd1 etcd2 etcd3)
containers=("${members[@]}" {gatekeeper,identity,approval,trust,gateway}{1,2})
caller=$PWD
cd "$(dirname "$0")"

fail() {
  echo "compose.sh: $*" >&2
  exit 1
}

# As in Compose, the environment wins over .env.
read_settings() {
  local name value
  if [[ -f .env ]]; then
    while IFS='=' read -r name value || [[ -n $name ]]; do
      value=${value%$'\r'} value=${value#[\"\']} value=${value%[\"\']}
      if [[ $name =~ ^(COUNTERSIGN|COMPOSE)_[A-Z0-9_]+$ && -z ${!name+set} ]]; then export "$name=$value"; fi
    done <.env
  fi
  export COMPOSE_PROJECT_NAME=${COMPOSE_PROJECT_NAME:-countersign} COUNTERSIGN_TAG=${COUNTERSIGN_TAG:-local}
  # The containers run as the owner of the keys, who is never root.
  COUNTERSIGN_UID=$(id -u)
  if [[ -d keys ]]; then COUNTERSIGN_UID=$(stat -c %u keys 2>/dev/null || stat -f %u keys); fi
  if ((COUNTERSIGN_UID == 0)); then COUNTERSIGN_UID=65532; fi
  export COUNTERSIGN_UID
}

find_compose() {
  docker version >/dev/null 2>&1 || fail "no Docker engine answers; install and start Docker, and check that this user may use it"
  if docker compose version >/dev/null 2>&1; then
    compose=(docker compose)
  elif command -v docker-compose >/dev/null; then
    compose=(docker-compose)
  else
    fail "install Compose v2, or docker-compose 1.29"
  fi
}

# build_image IMAGE DOCKERFILE PROGRAM [CA_BUNDLE]
build_image() (
  [[ -f $3 ]] || fail "$3 is missing; run make static"
  context=$(mktemp -d)
  trap 'rm -rf "$context"' EXIT
  umask 022
  mkdir -p "$context"/root/{keys,data,etc/ssl/certs}
  chmod 770 "$context/root/data" # A new volume takes this mode, and every container has the group.
  install -m 755 "$3" "$context/root/"
  if [[ -n ${4:-} ]]; then install -m 644 "$4" "$context/root/etc/ssl/certs/ca-certificates.crt"; fi
  cp "$2" "$context/Dockerfile"
  output=$(docker build --force-rm --build-arg "TAG=$COUNTERSIGN_TAG" --tag "$1:$COUNTERSIGN_TAG" "$context" 2>&1) || fail "$output"
  echo "Built $1:$COUNTERSIGN_TAG."
)

build() {
  local programs=${1:?name the directory with the static programs} bundle
  [[ $programs == /* ]] || programs=$caller/$programs
  for bundle in "${SSL_CERT_FILE:-}" /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/cert.pem ""; do
    [[ -f $bundle ]] && break
  done
  [[ -n $bundle ]] || fail "this host has no CA certificates to give the image; name a PEM file in SSL_CERT_FILE"
  build_image countersign Dockerfile "$programs/countersignd" "$bundle"
  build_image countersign-etcd etcd/Dockerfile "$programs/etcd"
}

# with_keys runs a countersignd command on the whole of keys/, which no lasting container sees.
with_keys() {
  docker run --rm --network none --user "$COUNTERSIGN_UID:65532" --volume "$PWD/keys:/keys" \
    "countersign:$COUNTERSIGN_TAG" "$@" --data-dir /keys --host "${COUNTERSIGN_HOST:-localhost}"
}

write_keys() {
  if docker volume inspect "${COMPOSE_PROJECT_NAME}_etcd1" >/dev/null 2>&1; then
    fail "$PWD/keys is missing, and new keys could not open the stored data; restore it, or delete the data with: $0 down --volumes"
  fi
  mkdir -p keys
  if ((EUID == 0)); then chown "$COUNTERSIGN_UID" keys; fi
  with_keys init --etcd-members etcd1,etcd2,etcd3 >/dev/null
  echo "Wrote the keys to $PWD/keys. Back up seal.key."
}

# A container that is removed at once takes or shows the first start's secrets,
# so that they stay in no container's settings or log. On a store that is set up it does nothing.
first_start() (
  name=$COMPOSE_PROJECT_NAME-first-start
  trap 'docker rm --force "$name" >/dev/null 2>&1' EXIT
  "${compose[@]}" run -d --name "$name" -e COUNTERSIGN_ROOT_PASSWORD -e COUNTERSIGN_PASSPHRASE identity1 >/dev/null
  deadline=$((SECONDS + 150))
  until output=$(docker logs "$name" 2>/dev/null) && [[ $output == *"ready grpc="* ]]; do
    is_running first-start && ((SECONDS < deadline)) || fail "the first start failed: $(docker logs --tail 20 "$name" 2>&1)"
    sleep 0.3
  done
  printf %s "${output%ready grpc=*}"
)

await() {
  local name program output deadline=$((SECONDS + 150))
  for name; do
    program=/countersignd
    if [[ $name == etcd* ]]; then program=/etcd; fi
    until output=$(docker exec "$COMPOSE_PROJECT_NAME-$name" "$program" health 2>&1); do
      ((SECONDS < deadline)) || fail "$name is not healthy: $output"$'\n'"$(docker logs --tail 20 "$COMPOSE_PROJECT_NAME-$name" 2>&1)"
      sleep 0.3
    done
  done
}

is_running() { [[ $(docker inspect --format '{{.State.Running}}' "$COMPOSE_PROJECT_NAME-$1" 2>/dev/null) == true ]]; }

up() {
  local name running=() stopped=()
  [[ -f keys/ca.pem ]] || write_keys
  for name in "${containers[@]}"; do
    if is_running "$name"; then running+=("$name"); else stopped+=("$name"); fi
  done
  if ! is_running identity1 && ! is_running identity2; then
    "${compose[@]}" up -d --no-recreate "${members[@]}"
    await "${members[@]}"
    first_start
  fi
  if ((${#stopped[@]} > 0)); then "${compose[@]}" up -d "${stopped[@]}"; fi
  await "${containers[@]}"
  for name in ${running[@]+"${running[@]}"}; do
    "${compose[@]}" up -d "$name"
    await "$name"
    echo "$name is healthy."
  done
  echo "ready grpc=${COUNTERSIGN_HOST:-127.0.0.1}:${COUNTERSIGN_GATEWAY1_GRPC_PORT:-7443}" \
    "http=https://${COUNTERSIGN_HOST:-127.0.0.1}:${COUNTERSIGN_GATEWAY1_HTTP_PORT:-8443} ca=$PWD/keys/ca.pem"
}

restart() {
  local name
  await "${containers[@]}"
  for name in "${containers[@]}"; do
    docker restart "$COMPOSE_PROJECT_NAME-$name"
    await "$name"
  done
}

# stop_in_turn lets each container finish its calls before those that it needs go. Docker 20.10
# can also lose count of containers that leave a network at once, and then refuse to remove it.
stop_in_turn() {
  local i
  for ((i = ${#containers[@]} - 1; i >= 0; i--)); do
    if is_running "${containers[i]}"; then docker stop "$COMPOSE_PROJECT_NAME-${containers[i]}" >/dev/null; fi
  done
}

copy_audit() {
  local target=${1:?name a directory for the files} name
  [[ $target == /* ]] || target=$caller/$target
  for name in gatekeeper1 gatekeeper2; do
    (umask 077 && mkdir -p "$target/$name")
    docker cp "$COMPOSE_PROJECT_NAME-$name:/data/." "$target/$name"
  done
}

case ${1:-} in
  "") usage >&2 && exit 2 ;;
  help | -h | --help) usage && exit ;;
esac
read_settings
find_compose
case $1 in
  build) build "${2:-}" ;;
  up | restart)
    (($# == 1)) || fail "$1 takes no arguments"
    "$1"
    ;;
  down)
    stop_in_turn
    exec "${compose[@]}" "$@"
    ;;
  audit) copy_audit "${2:-}" ;;
  renew) with_keys renew ;;
  await) if (($# > 1)); then await "${@:2}"; else await "${containers[@]}"; fi ;;
  *) exec "${compose[@]}" "$@" ;;
esac
