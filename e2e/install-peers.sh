#!/usr/bin/env bash
# Installs the programs that the end-to-end tests run against, if they are missing.
set -euo pipefail

# Each entry is PROGRAM:DEBIAN_PACKAGE.
peers=(
  curl:curl
  jq:jq
  oathtool:oathtool
)

missing=()
for peer in "${peers[@]}"; do
  PATH=$PATH:/usr/sbin command -v "${peer%%:*}" >/dev/null || missing+=("${peer#*:}")
done
if ((${#missing[@]} == 0)); then
  exit 0
fi
if ((EUID != 0)) || ! command -v apt-get >/dev/null; then
  echo "The end-to-end tests need these packages: ${missing[*]}. Install them, or run $0 as root on Debian or Ubuntu." >&2
  exit 1
fi
apt-get update -q
DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "${missing[@]}"
