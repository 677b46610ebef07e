#!/usr/bin/env bash
# Installs the programs that the end-to-end tests run against, if they are missing.
set -euo pipefail

# Each entry is PROGRAM:DEBIAN_PACKAGE or FILE_PATTERN:DEBIAN_PACKAGE.
peers=(
  ansible-playbook:ansible
  /usr/lib/python3/dist-packages/requests:python3-requests
  chromium:chromium
  /usr/share/fonts/opentype/inter:fonts-inter
  curl:curl
  jq:jq
  unzip:unzip
  chpasswd:passwd
  oathtool:oathtool
  php:php-cli
  '/usr/lib/php/*/mbstring.so:php-mbstring'
  '/usr/lib/php/*/dom.so:php-xml'
  /usr/share/simplesamlphp/www/index.php:simplesamlphp
  openssl:openssl
  ssh-keygen:openssh-client
  slapd:slapd
  ldapadd:ldap-utils
  ldbadd:ldb-tools
  samba:samba-ad-dc
  /usr/share/samba/setup/provision.ldif:samba-ad-provision
)

missing=()
for peer in "${peers[@]}"; do
  compgen -G "${peer%%:*}" >/dev/null || PATH=$PATH:/usr/sbin command -v "${peer%%:*}" >/dev/null || missing+=("${peer#*:}")
done
if ((${#missing[@]} == 0)); then
  exit 0
fi
if ((EUID != 0)) || ! command -v apt-get >/dev/null; then
  echo "The end-to-end tests need these packages: ${missing[*]}. Install them, or run $0 as root on Debian or Ubuntu." >&2
  exit 1
fi
# The tests start their own servers on loopback, so the packages must not start theirs.
if [[ ! -e /usr/sbin/policy-rc.d ]]; then
  trap 'rm -f /usr/sbin/policy-rc.d' EXIT
  printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
  chmod +x /usr/sbin/policy-rc.d
fi
had_apache=$(compgen -G /etc/init.d/apache2 || :)
apt-get update -q
DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "${missing[@]}"
# SimpleSAMLphp brings Apache along, which would start at the next boot.
if [[ -z $had_apache && -e /etc/init.d/apache2 ]]; then
  update-rc.d apache2 disable
fi
