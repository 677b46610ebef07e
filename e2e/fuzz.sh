#!/usr/bin/env bash
# Runs every fuzz target for the given time, one after another, and fails if any found something.
set -euo pipefail
cd "$(dirname "$0")/.."

fuzztime=${1:?usage: fuzz.sh DURATION}
status=0
for match in $(grep -rEo --include='*_test.go' 'func Fuzz\w+' client cmd internal services | sed 's/func //' | sort); do
	package=./$(dirname "${match%:*}") target=${match#*:}
	echo "$package $target"
	go test -run '^$' -fuzz "^$target\$" -fuzztime "$fuzztime" "$package" || status=1
done
exit "$status"
