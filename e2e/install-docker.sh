#!/usr/bin/env bash
# Installs Docker and Compose if they are missing, and starts the engine if none answers.
set -euo pipefail
PATH=$PATH:/usr/sbin

answers() { docker version >/dev/null 2>&1; }

missing=()
answers || { command -v docker && command -v dockerd; } >/dev/null || missing+=(docker.io iptables)
docker compose version >/dev/null 2>&1 || command -v docker-compose >/dev/null || missing+=(docker-compose)
if ((${#missing[@]} == 0)) && answers; then
  exit 0
fi
if ((EUID != 0)) || { ((${#missing[@]} > 0)) && ! command -v apt-get >/dev/null; }; then
  echo "The end-to-end tests need Compose and a running Docker engine that this user may use. Set them up, or run $0 as root on Debian or Ubuntu." >&2
  exit 1
fi
if ((${#missing[@]} > 0)); then
  apt-get update -q
  DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "${missing[@]}"
fi

log=/var/log/dockerd.log
if ! answers; then
  if [[ -d /run/systemd/system ]]; then
    systemctl start docker
  else
    setsid dockerd </dev/null >>"$log" 2>&1 &
  fi
fi
for _ in {1..60}; do
  answers && exit 0
  sleep 1
done
echo "The Docker engine did not start." >&2
[[ ! -f $log ]] || tail -20 "$log" >&2
exit 1
