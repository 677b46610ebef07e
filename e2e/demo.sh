#!/usr/bin/env bash
# Tells the main story with the built programs, and fails if any step ends otherwise than it should.
# DEMO_BIN names the programs' directory, if it is not bin/.
# shellcheck disable=SC2016 # Commands are quoted so that they are shown as typed.
set -euo pipefail

repository=$(cd "$(dirname "$0")/.." && pwd)
bin=$(cd "${DEMO_BIN:-$repository/bin}" && pwd)
PATH=$bin:$PATH
work=$(mktemp -d "${TMPDIR:-/tmp}/countersign-demo.XXXXXX")
servers=()

clean_up() {
  for pid in ${servers[@]+"${servers[@]}"}; do
    kill "$pid" 2>/dev/null || true
  done
  wait
  rm -rf "$work"
}
trap clean_up EXIT
trap 'exit 130' INT TERM HUP

ln -s "$repository/.tools/authenticator" "$work"
cd "$work"
unset "${!COUNTERSIGN_@}" DEMO_ARRAY_ADDR
export XDG_CONFIG_HOME=$work/config

bold='' plain=''
if [[ -t 1 && -z ${NO_COLOR:-} ]]; then
  bold=$'\e[1m' plain=$'\e[0m'
fi

say() { printf '\n%s%s%s\n' "$bold" "$*" "$plain"; }

fail() {
  printf '\nThe demo failed: %s\n' "$*" >&2
  exit 1
}

# start NAME COMMAND... runs a server, and sets $ready to its ready line. It fails if the server ends first.
start() {
  local log=$1.log
  shift
  "$@" >"$log" 2>&1 &
  local pid=$!
  servers+=("$pid")
  for _ in {1..900}; do
    ready=$(grep -s '^ready' "$log") && return
    if ! kill -0 "$pid" 2>/dev/null; then
      unset "servers[${#servers[@]}-1]"
      return 1
    fi
    sleep 0.1
  done
  fail "$1 did not start: $(cat "$log")"
}

# ready_value NAME prints one value of the last ready line.
ready_value() {
  local rest=${ready#* "$1"=}
  echo "${rest%% *}"
}

# json_value NAME prints one string of the JSON on standard input.
json_value() { sed -n "s/.*\"$1\": *\"\([^\"]*\)\".*/\1/p"; }

sign_in() { countersign login -username "$1" -json <<<"$password" | json_value token; }

# as USER STATUS COMMAND shows the command, runs it with the token in $USER_token, and expects that exit status.
as() {
  local token=$1_token status=0
  printf '  %s$ %s\n' "$1" "$3"
  COUNTERSIGN_TOKEN=${!token} bash -c "$3" 2>&1 | sed 's/^/    /' || status=$?
  ((status == $2)) || fail "the command ended with status $status rather than $2"
}
readonly ok=0 held=3 challenged=4 denied=5
readonly mav='countersign security multi-admin-verify'

password=$(od -An -N12 -tx1 /dev/urandom | tr -d ' \n')
export password

for program in countersignd countersign demo-array; do
  [[ -x $bin/$program ]] || fail "$bin has no $program"
done

say "Starting Countersign in $work."
suite=(countersignd all --data-dir data)
export COUNTERSIGN_ROOT_PASSWORD=$password
start countersignd "${suite[@]}" ||
  start countersignd "${suite[@]}" --grpc-addr 127.0.0.1:0 --http-addr 127.0.0.1:0 ||
  fail "$(cat countersignd.log)"
unset COUNTERSIGN_ROOT_PASSWORD
echo "    $ready"
COUNTERSIGN_ADDR=$(ready_value grpc)
export COUNTERSIGN_ADDR COUNTERSIGN_CA=$work/data/ca.pem
url=$(ready_value http)
root_token=$(sign_in root)

say "root adds alice, who looks after storage, and two security administrators."
as root $ok 'countersign security login group create -name storage-admins -permissions storage'
as root $ok 'countersign security login group create -name security-admins -permissions root_access'
as root $ok 'countersign security login create -username alice -groups storage-admins <<<"$password"'
as root $ok 'countersign security login create -username bob -groups security-admins <<<"$password"'
as root $ok 'countersign security login create -username carol -groups security-admins <<<"$password"'
# shellcheck disable=SC2034 # "as" reads them by name.
alice_token=$(sign_in alice) bob_token=$(sign_in bob)

say "root registers the demo array, a control plane whose volumes are directories, and starts it with its key."
as root $ok 'countersign security client create -name demo-array -json >client.json'
COUNTERSIGN_API_KEY=$(json_value api_key <client.json)
export COUNTERSIGN_API_KEY
start demo-array demo-array serve --data-dir array ||
  start demo-array demo-array serve --data-dir array --addr 127.0.0.1:0 ||
  fail "$(cat demo-array.log)"
unset COUNTERSIGN_API_KEY
echo "    $ready"
DEMO_ARRAY_ADDR=$(ready_value http)
export DEMO_ARRAY_ADDR

say "From now on, deleting a volume needs the approval of bob or carol."
as root $ok "$mav approval-group create -name approvers -approvers bob,carol"
as root $ok "$mav rule create -operation \"volume delete\""
as root $ok "$mav modify -enabled true -approval-groups approvers"

say "alice creates two volumes. No rule covers that."
as alice $ok 'demo-array volume create -vserver vs0 -volume vol1'
as alice $ok 'demo-array volume create -vserver vs0 -volume vol2'

say "She deletes vol1. It is held, and the directory is still there."
as alice $held 'demo-array volume delete -vserver vs0 -volume vol1'
as alice $ok 'ls -d array/vs0/vol1'

say "She cannot approve her own request. bob can."
as alice $denied "$mav request approve 1"
as bob $ok "$mav request show-pending"
as bob $ok "$mav request approve 1"

say "The approval covers vol1 and nothing else."
as alice $held 'demo-array volume delete -vserver vs0 -volume vol2'

say "Now the delete goes through."
as alice $ok 'demo-array volume delete -vserver vs0 -volume vol1'
as alice $ok 'ls array/vs0'
[[ ! -e array/vs0/vol1 && -d array/vs0/vol2 ]] || fail "vol1 should be gone, and vol2 still there"

say "The approval is spent, so a second try is held anew."
as alice $held 'demo-array volume delete -vserver vs0 -volume vol1'

say "Not even root can switch the protection off alone."
as root $held "$mav modify -enabled false"
as root $ok "$mav request show"

say "root and the approvers each enrol a second factor, and so does alice. A small program plays their authenticator app."
# shellcheck disable=SC2034
carol_token=$(sign_in carol)
for user in root bob carol alice; do
  as $user $ok "countersign security login totp create -json >$user.json"
  json_value secret <$user.json >$user.secret
  as $user $ok "./authenticator <$user.secret | countersign security login totp confirm >$user.recovery"
done

say "With bob's approval, root switches dynamic authorization on."
as root $held 'countersign security dynamic-authorization modify -state enforced'
as bob $ok "$mav request approve 5"
as root $ok 'countersign security dynamic-authorization modify -state enforced'

say "alice signed in with only a password, so deleting a snapshot is challenged."
as alice $ok 'demo-array volume snapshot create -vserver vs0 -volume vol2 -snapshot nightly'
as alice $challenged 'countersign check volume snapshot delete -dry-run -explain'
as alice $challenged 'demo-array volume snapshot delete -vserver vs0 -volume vol2 -snapshot nightly </dev/null'

say "She gives her next code, the array relays it, and the delete goes through."
as alice $ok './authenticator -ahead 30s <alice.secret | demo-array volume snapshot delete -vserver vs0 -volume vol2 -snapshot nightly'
as root $ok 'countersign security dynamic-authorization executed-commands show'

say "The console is at $url. Three requests wait there for bob's vote."

[[ -t 0 && -t 1 ]] || exit 0

say "Everything is still running. To try it, in another terminal:"
cat <<END
  export PATH=$(printf %q "$bin"):\$PATH
  export COUNTERSIGN_ADDR=$COUNTERSIGN_ADDR COUNTERSIGN_CA=$(printf %q "$COUNTERSIGN_CA") DEMO_ARRAY_ADDR=$DEMO_ARRAY_ADDR
  countersign login -username bob
  cd $(printf %q "$work")
  ./authenticator -ahead 30s <bob.secret | $mav request approve 2
  COUNTERSIGN_TOKEN=$alice_token demo-array volume delete -vserver vs0 -volume vol2

The token is alice's. The password of root, alice, bob and carol is $password.
Sign in to the console at $url as bob. The browser will warn of the demo's own CA. When the console asks
for a code, run ./authenticator -ahead 30s <bob.secret. Ctrl-C stops the demo and deletes its data.
END
trap 'exit 0' INT
wait
