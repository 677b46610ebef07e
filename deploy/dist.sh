#!/usr/bin/env bash
# Writes the archives, the Debian packages and their checksums to DIR, in place of those it has.
# The same source, version and tools give the same bytes.
set -euo pipefail
shopt -s nullglob
umask 022
export LC_ALL=C TZ=UTC CGO_ENABLED=0 GOAMD64=v1 GOARM64=v8.0

fail() {
  echo "$0: $*" >&2
  exit 1
}

(($# > 1)) || fail "usage: [VERSION=v1.2.3] $0 DIR OS/ARCH..."
out=$(realpath -m "$1")
platforms=("${@:2}")
cd "$(dirname "$0")/.."

# version_from_git prints the last release's tag and, if the tree differs from it, the commit's time and name.
version_from_git() {
  local tag changes
  tag=$(git describe --tags --abbrev=0 --match 'v[0-9]*' 2>/dev/null) || tag=v0.0.0
  changes=$(git status --porcelain)
  if [[ -z $changes && -n $(git tag --points-at HEAD "$tag") ]]; then
    echo "$tag"
  else
    echo "$tag+$(git log -1 --abbrev=12 --date=format-local:%Y%m%d%H%M%S --format=%cd.%h)${changes:+.dirty}"
  fi
}

# licences PACKAGE prints the licences of the modules that are linked into PACKAGE.
licences() {
  local module dir files file
  go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}{{end}}{{end}}' "$1" | sort -u |
    while read -r module dir; do
      mapfile -t files < <(find "$dir" -maxdepth 1 -type f | grep -iE '/(licen[cs]e|copying|notice)[^/]*$' | sort)
      ((${#files[@]} > 0)) || fail "$module has no licence file"
      for file in "${files[@]}"; do
        printf '======== %s: %s\n\n%s\n\n' "$module" "${file##*/}" "$(<"$file")"
      done
    done
}

# gather OS ARCH DIR fills DIR with what that platform's archive holds.
gather() {
  local programs=./cmd/...
  [[ $1 != windows ]] || programs=./cmd/countersign
  GOOS=$1 GOARCH=$2 go build -trimpath -buildvcs=false -o "$3/bin/" \
    -ldflags "-s -w -X $(go list -m)/internal/version.release=$version" "$programs"
  GOOS=$1 GOARCH=$2 licences "$programs" >"$3/THIRD_PARTY_LICENSES"
  cp -R LICENSE README.md docs examples "$3"
  [[ $1 == windows ]] || cp -R "$work/completion" "$3"
  [[ $1 != linux ]] || cp -R deploy/systemd "$3"
  chmod -R u=rwX,go=rX "$3"
  find "$3" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
}

if [[ -e .git ]]; then
  version=${VERSION:-$(version_from_git)}
  : "${SOURCE_DATE_EPOCH:=$(git log -1 --format=%ct)}"
else
  version=${VERSION:-}
  [[ -n $version ]] || fail "this is not a git checkout, so name the version, as in VERSION=v1.2.3"
  : "${SOURCE_DATE_EPOCH:=315532800}" # 1980, the earliest time that a zip file can hold.
fi
export SOURCE_DATE_EPOCH
version=v${version#v}
[[ $version =~ ^v[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.]+)?(\+[0-9A-Za-z.]+)?$ ]] ||
  fail "the version must look like v1.2.3 or v1.2.3-rc.1, not $version"

for platform in "${platforms[@]}"; do
  case $platform in
  linux/amd64 | linux/arm64) tool=dpkg-deb ;;
  darwin/amd64 | darwin/arm64) tool=tar ;;
  windows/amd64 | windows/arm64) tool=zip ;;
  *) fail "a platform is linux, darwin or windows with /amd64 or /arm64, not $platform" ;;
  esac
  command -v "$tool" >/dev/null || fail "$platform needs $tool; install it, or leave that out of PLATFORMS"
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/completion" "$work/out"
go run -trimpath ./cmd/countersign completion bash >"$work/completion/countersign.bash"
go run -trimpath ./cmd/countersign completion zsh >"$work/completion/_countersign"

for platform in "${platforms[@]}"; do
  os=${platform%/*} arch=${platform#*/}
  name=countersign_${version#v}_${os}_$arch
  echo "Building $version for $platform." >&2
  gather "$os" "$arch" "$work/$name"
  if [[ $os == windows ]]; then
    (cd "$work" && find "$name" | sort | zip -qX "out/$name.zip" -@)
  else
    tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner -c "$name" | gzip -n >"$work/out/$name.tar.gz"
  fi
  [[ $os != linux ]] || deploy/debian/build.sh "$work/$name" "$version" "$arch" "$work/out"
  rm -r "${work:?}/$name"
done

(cd "$work/out" && sha256sum countersign_* >SHA256SUMS)
mkdir -p "$out"
rm -f "$out"/countersign_*.{tar.gz,zip,deb}
mv "$work"/out/* "$out"
cat "$out/SHA256SUMS"
