#!/usr/bin/env bash
# mutant.sh PATCH VIOLATION builds countersignd with a patch of one file, which leaves the
# source tree as it is, and succeeds only if the fault test then finds the violation.
set -euo pipefail
patch=$(realpath "$1") violation=$2
cd "$(dirname "$0")/../.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
file=$(sed -n 's|^+++ b/||p' "$patch")
patch --quiet --reject-file=- --output="$work/mutant.go" "$file" "$patch"
printf '{"Replace": {"%s": "%s"}}\n' "$PWD/$file" "$work/mutant.go" >"$work/overlay.json"
CGO_ENABLED=0 GOOS=linux go build -overlay "$work/overlay.json" -o "$work/countersignd" ./cmd/countersignd
go test -tags e2e -count=1 -v -timeout 30m -run UnderFaults ./e2e/faults -operations 1000 -countersignd "$work/countersignd" -expect "$violation"
