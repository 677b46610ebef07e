#!/usr/bin/env bash
# Makes the Debian package from the contents of a Linux archive. dist.sh calls it.
set -euo pipefail
from=$1 version=${2#v} arch=$3 out=$4
here=$(dirname "$0")
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
doc=$root/usr/share/doc/countersign

install -D -t "$root/usr/bin" "$from"/bin/*
install -D -m 644 -t "$root/lib/systemd/system" "$from"/systemd/*
sed -i 's|=/usr/local/bin/|=/usr/bin/|' "$root"/lib/systemd/system/*
install -D -m 644 "$from/completion/countersign.bash" "$root/usr/share/bash-completion/completions/countersign"
install -D -m 644 -t "$root/usr/share/zsh/vendor-completions" "$from/completion/_countersign"
install -D -m 644 -t "$root/etc/countersign" "$here/all.yaml"
install -D -m 644 "$from/LICENSE" "$doc/copyright"
cp -R "$from"/{README.md,THIRD_PARTY_LICENSES,docs,examples} "$doc"
kibibytes=$(find "$root" -type f -printf '%s\n' | awk '{ sum += $1 } END { print int(sum / 1024) + 1 }')

install -D -t "$root/DEBIAN" "$here"/{postinst,prerm,postrm}
echo /etc/countersign/all.yaml >"$root/DEBIAN/conffiles"
(cd "$root" && find lib usr -type f -exec md5sum {} + | sort -k 2 >DEBIAN/md5sums)
# With a tilde, 1.2.3~rc.1 sorts before 1.2.3.
sed -e "s/@VERSION@/${version/-/\~}/" -e "s/@ARCH@/$arch/" -e "s/@SIZE@/$kibibytes/" "$here/control" >"$root/DEBIAN/control"

chmod 755 "$root"
find "$root" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$out" >/dev/null
